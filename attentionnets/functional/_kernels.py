"""Kernels for lateral interaction. Each is square, of odd size, and centred on the receiver."""

import math

import torch
from torch import Tensor

from attentionnets._checks import check_count, check_non_negative, check_positive

_SIGMAS_KEPT = 3


def _squared_distance(radius: int, dtype: torch.dtype | None) -> Tensor:
    check_count(radius, "radius", least=0)
    squares = torch.arange(-radius, radius + 1, dtype=dtype or torch.get_default_dtype()).square()
    return squares[:, None] + squares


def _scaled(kernel: Tensor, normalize: bool) -> Tensor:
    return kernel / kernel.sum() if normalize else kernel


def uniform_kernel(
    radius: int, *, normalize: bool = True, dtype: torch.dtype | None = None
) -> Tensor:
    """Equal weights on a square of side ``2 * radius + 1``.

    The weights sum to 1, or are each 1 without ``normalize``.

    Example:
        >>> uniform_kernel(1, normalize=False).sum()
        tensor(9.)
    """
    return _scaled(torch.ones_like(_squared_distance(radius, dtype)), normalize)


def step_kernel(
    width: float,
    *,
    radius: int | None = None,
    normalize: bool = True,
    dtype: torch.dtype | None = None,
) -> Tensor:
    """Equal weights within Euclidean distance ``width``, the centre included, and 0 beyond.

    The weights sum to 1, or are each 1 without ``normalize``.

    Example:
        >>> step_kernel(1.0, normalize=False)
        tensor([[0., 1., 0.],
                [1., 1., 1.],
                [0., 1., 0.]])
    """
    check_non_negative(width, "width")
    distance = _squared_distance(math.floor(width) if radius is None else radius, dtype)
    return _scaled((distance <= width**2).to(distance.dtype), normalize)


def gaussian_kernel(
    sigma: float,
    *,
    radius: int | None = None,
    normalize: bool = True,
    dtype: torch.dtype | None = None,
) -> Tensor:
    """``exp(-d^2 / (2 sigma^2))``, cut off at ``radius`` (three sigmas by default).

    The weights sum to 1, or peak at 1 without ``normalize``.

    Example:
        >>> gaussian_kernel(8.0).shape
        torch.Size([49, 49])
    """
    check_positive(sigma, "sigma")
    radius = math.ceil(_SIGMAS_KEPT * sigma) if radius is None else radius
    return _scaled(torch.exp(_squared_distance(radius, dtype) / (-2 * sigma**2)), normalize)


def dog_kernel(
    centre: float, surround: float, *, radius: int | None = None, dtype: torch.dtype | None = None
) -> Tensor:
    """A Gaussian of sigma ``centre`` less one of sigma ``surround``; the weights sum to 0.

    Example:
        >>> bool(dog_kernel(1.0, 5.0).sum().abs() < 1e-6)
        True
    """
    check_positive(centre, "centre")
    check_positive(surround, "surround")
    radius = math.ceil(_SIGMAS_KEPT * max(centre, surround)) if radius is None else radius
    excitation = gaussian_kernel(centre, radius=radius, dtype=dtype)
    return excitation - gaussian_kernel(surround, radius=radius, dtype=dtype)
