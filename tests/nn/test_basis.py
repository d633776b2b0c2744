import itertools
import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from attentionnets.nn import BasisFunctionLayer


@given(st.floats(-40, 40), st.floats(-40, 40), st.floats(-24, 24))
def test_the_papers_formula(x, y, eye):
    def tuning(place, centre):
        return math.exp(-((place - centre) ** 2) / (2 * (2.491 + 0.439 * abs(centre)) ** 2))

    centres = range(-40, 41, 8)
    expected = [
        tuning(x, column) * tuning(y, row) / (1 + math.exp(-(eye - inflection) / 8))
        for inflection, row, column in itertools.product(range(-24, 25, 8), centres, centres)
    ]
    output = BasisFunctionLayer()(torch.tensor([[x, y, eye]]))
    torch.testing.assert_close(output, torch.tensor(expected).view(1, 7, 11, 11))


def test_any_grid_and_either_call():
    layer, input = BasisFunctionLayer([-1, 0, 5], [2], torch.linspace(0, 1, 4)), torch.randn(6, 3)
    assert (layer(input).shape, layer.out_features) == ((6, 4, 1, 3), 12)
    assert torch.equal(layer(input), layer(input[:, :2], input[:, 2]))


def test_bad_arguments():
    with pytest.raises(ValueError, match=r"\(B, 3\), got \(4, 2\)"):
        BasisFunctionLayer()(torch.zeros(4, 2))
    with pytest.raises(ValueError, match=r"eye_position must have shape \(4\), got \(3,\)"):
        BasisFunctionLayer()(torch.zeros(4, 2), torch.zeros(3))
    with pytest.raises(ValueError, match="y must be a sequence"):
        BasisFunctionLayer(y=[])
