import numpy as np
import pytest
import torch
from scipy.signal.windows import gaussian

from attentionnets.functional import dog_kernel, gaussian_kernel, step_kernel, uniform_kernel


def window(sigma, side):
    square = np.outer(gaussian(side, sigma), gaussian(side, sigma))
    return square / square.sum()


def test_gaussian_is_scipys():
    np.testing.assert_allclose(gaussian_kernel(2.0, dtype=torch.float64), window(2, 13))
    assert gaussian_kernel(2.0, normalize=False).max() == 1


def test_dog_is_centre_less_surround():
    kernel = dog_kernel(1.0, 3.0, dtype=torch.float64)
    np.testing.assert_allclose(kernel, window(1, 19) - window(3, 19), atol=1e-15)


@pytest.mark.parametrize(("width", "points"), [(0, 1), (1, 5), (1.5, 9), (2, 13), (10, 317)])
def test_step_covers_the_lattice_points_of_a_disc(width, points):
    assert step_kernel(width, normalize=False).sum() == points


def test_uniform_is_a_mean():
    torch.testing.assert_close(uniform_kernel(2), torch.full((5, 5), 1 / 25))


@pytest.mark.parametrize("make", [gaussian_kernel, step_kernel, uniform_kernel])
@pytest.mark.parametrize("size", [-1, float("nan"), float("inf")])
def test_an_impossible_size_is_shown(make, size):
    with pytest.raises(ValueError, match=f"got {size}"):
        make(size)
