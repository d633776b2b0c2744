"""Degrees in, and degrees out: the field's limits, checks on positions, and the decoder."""

from collections.abc import Sequence

import torch
from torch import Tensor

from attentionnets._checks import check_finite, check_shape, has_values
from attentionnets.nn import BasisFunctionLayer

FIELD, EYE_RANGE, SPACING = 40, 24, 8  # printed, in degrees

Location = Tensor | Sequence[float] | Sequence[Sequence[float]]


def check_within(value: Tensor, name: str, limit: float) -> None:
    check_finite(value, name)
    if has_values(value) and (outside := value.abs() > limit).any():
        raise ValueError(
            f"{name} is outside the model's field: it must be within {limit:g} degrees of the "
            f"centre along each axis, got {value[outside][0].item():g}"
        )


def as_locations(value: Location, name: str, like: Tensor) -> Tensor:
    """One ``(x, y)`` or a batch of them, as ``(B, 2)``."""
    locations = torch.as_tensor(value, dtype=like.dtype, device=like.device)
    locations = locations[None] if locations.shape == (2,) else locations
    check_shape(locations, name, ("B", 2))
    check_within(locations, name, FIELD)
    return locations


def as_numbers(value: Tensor | float, name: str, like: Tensor) -> Tensor:
    """One number or a batch of them, as ``(B,)``."""
    numbers = torch.atleast_1d(torch.as_tensor(value, dtype=like.dtype, device=like.device))
    check_shape(numbers, name, ("B",))
    check_finite(numbers, name)
    return numbers


def centre_of_mass(activity: Tensor, units: BasisFunctionLayer) -> Tensor:
    """The ``(x, y)`` of what stands above half of each map's peak; NaN for a silent map.

    Maps are ``(..., 1, H, W)``. Without the cut, a broad floor would pull it to the middle.
    """
    mass = torch.relu(activity - activity.amax((-2, -1), keepdim=True) / 2)[..., 0, :, :]
    moments = (mass.sum(-2) * units.x).sum(-1), (mass.sum(-1) * units.y).sum(-1)
    return torch.stack(moments, -1) / mass.sum((-2, -1))[..., None]
