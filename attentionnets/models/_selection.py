"""Koch and Ullman's shifts of attention, over any saliency map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool2d

from attentionnets._checks import (
    check_choice,
    check_count,
    check_fraction,
    check_non_negative,
    check_positive,
)
from attentionnets.functional import InhibitionState, unroll
from attentionnets.functional._fft import widen
from attentionnets.functional._gabor import safe_sqrt
from attentionnets.nn import InhibitionOfReturn, PyramidWTA, SoftWTA
from attentionnets.nn._constants import leave_out_of_state_dict

# Activity where nothing is salient, so that inhibition still moves attention over a blank image.
_REST = 1e-4
# Features fainter than this count as absent when places are compared.
_FAINT = 0.01


@dataclass(frozen=True, kw_only=True)
class SelectionConfig:
    """How attention moves. The paper prints no values, so all are ours; distances are in cells.

    Attributes:
        selection: ``"pyramid"``, or ``"soft"`` for Hadeler's network and a differentiable scanpath.
        fan_in: Units in each comparison of the pyramid.
        soft_time: How long the soft network runs, on a map whose peak is 1.
        shoulder: The share of its saliency left to a unit that has a more active neighbour. At 1,
            attention creeps round the rim of the region that it has just inhibited.
        inhibition_radius: How far inhibition of return spreads.
        adaptation_rate: The share of activity that adapts away during a fixation.
        adaptation_decay: The share of the adaptation left after each fixation.
        central_strength: The share of activity that the central signal removes.
        central_decay: The share of the central inhibition left after each fixation.
        proximity: How much places near the last fixation are enhanced; 1 doubles them, 0 is off.
        proximity_sigma: The reach of that preference.
        similarity: How much places like the last fixation are enhanced; 1 doubles them, 0 is off.
        similarity_sigma: The reach of that preference.
    """

    selection: str = "pyramid"
    fan_in: int = 4
    soft_time: float = 30.0
    shoulder: float = 0.25
    inhibition_radius: float = 5.5
    adaptation_rate: float = 0.3
    adaptation_decay: float = 0.5
    central_strength: float = 1.0
    central_decay: float = 0.99
    proximity: float = 0.0
    proximity_sigma: float = 12.0
    similarity: float = 0.0
    similarity_sigma: float = 40.0

    def __post_init__(self) -> None:
        check_choice(self.selection, "selection", ("pyramid", "soft"))
        check_count(self.fan_in, "fan_in", least=2)
        for name in ("soft_time", "proximity_sigma", "similarity_sigma"):
            check_positive(getattr(self, name), name)
        for name in ("inhibition_radius", "proximity", "similarity"):
            check_non_negative(getattr(self, name), name)
        for name in ("shoulder", "adaptation_rate", "adaptation_decay"):
            check_fraction(getattr(self, name), name)
        for name in ("central_strength", "central_decay"):
            check_fraction(getattr(self, name), name)


class Shift(NamedTuple):
    """The map that was searched, where attention went (summing to 1), and what that inhibits."""

    priority: Tensor
    focus: Tensor
    inhibition: InhibitionState


def read_out(focus: Tensor, maps: Tensor) -> Tensor:
    """The values ``(B, N, C)`` of maps ``(B, C, h, w)`` under each focus ``(B, N, h, w)``."""
    return (focus[:, :, None] * maps[:, None]).sum((3, 4))


def _centres(focus: Tensor) -> tuple[Tensor, Tensor]:
    """The column and row ``(B, N)`` of each focus, in at least float32."""
    focus = widen(focus)
    rows, columns = (torch.arange(size, device=focus.device) for size in focus.shape[2:])
    return (focus.sum(2) * columns).sum(2), (focus.sum(3) * rows).sum(2)


def _squared_distance(focus: Tensor) -> Tensor:
    x, y = (centre[..., None, None] for centre in _centres(focus))
    rows, columns = (torch.arange(size, device=focus.device) for size in focus.shape[2:])
    return ((columns - x).square() + (rows[:, None] - y).square()).to(focus.dtype)


def locate(focus: Tensor, height: int, width: int) -> Tensor:
    """Each focus ``(B, N, h, w)`` as ``(x, y)`` in the pixels of an image of the given size."""
    x, y = _centres(focus)
    x = ((x + 0.5) * (width / focus.shape[3]) - 0.5).clamp(0, width - 1)
    y = ((y + 0.5) * (height / focus.shape[2]) - 0.5).clamp(0, height - 1)
    return torch.stack([x, y], 2)


def _unit_length(features: Tensor) -> Tensor:
    wide = widen(features)
    return (wide / (safe_sqrt(wide.square().sum(1, keepdim=True)) + _FAINT)).to(features.dtype)


class Selection(nn.Module):
    """Select a place, inhibit it, and select again."""

    def __init__(self, config: SelectionConfig) -> None:
        super().__init__()
        self.config = config
        self.pyramid = PyramidWTA(config.fan_in)
        self.soft = SoftWTA(config.soft_time)
        self.inhibition_of_return = InhibitionOfReturn(
            config.inhibition_radius,
            adaptation_rate=config.adaptation_rate,
            adaptation_decay=config.adaptation_decay,
            central_strength=config.central_strength,
            central_decay=config.central_decay,
        )
        leave_out_of_state_dict(self)

    def forward(
        self, saliency: Tensor, fixations: int, dimensions: Sequence[Tensor] = ()
    ) -> tuple[Tensor, Tensor]:
        """The priority map and the focus at each fixation, both ``(B, N, h, w)``.

        Args:
            saliency: ``(B, 1, h, w)`` in [0, 1].
            fixations: ``N``.
            dimensions: The feature maps ``(B, F, h, w)`` of each dimension in which places can
                be alike.
        """
        check_count(fixations, "fixations")
        peaks = saliency >= max_pool2d(saliency, 3, stride=1, padding=1)
        drive = torch.where(peaks, saliency, self.config.shoulder * saliency) + _REST
        directions = [_unit_length(maps) for maps in dimensions] if self.config.similarity else []
        shifts, _ = unroll(self._shift, (drive, directions), fixations, trajectory=True)
        return shifts.priority[:, :, 0], shifts.focus[:, :, 0]

    def _shift(self, input: tuple[Tensor, list[Tensor]], last: Shift | None) -> Shift:
        priority, directions = input
        if last is not None:
            priority = priority * last.inhibition.gain * self._preference(last.focus, directions)
        focus = self._select(priority)
        inhibition = self.inhibition_of_return(focus, None if last is None else last.inhibition)
        return Shift(priority, focus, inhibition)

    def _preference(self, focus: Tensor, directions: list[Tensor]) -> Tensor | float:
        config = self.config
        if not (config.proximity or directions):
            return 1.0
        distance = _squared_distance(focus)
        gain = 1 + config.proximity * torch.exp(distance / (-2 * config.proximity_sigma**2))
        if directions:
            cosines = [
                (maps * read_out(focus, maps)[:, 0, :, None, None]).sum(1, keepdim=True)
                for maps in directions
            ]
            likeness = torch.stack(cosines).square().mean(0)
            nearness = torch.exp(distance / (-2 * config.similarity_sigma**2))
            gain = gain * (1 + config.similarity * nearness * likeness)
        return gain

    def _select(self, priority: Tensor) -> Tensor:
        if self.config.selection == "pyramid":
            winner: Tensor = self.pyramid(priority)
            return winner
        # At a finite time, distant rivals keep a share, and the mean of all their places could be
        # empty ground. The focus is the leader's own hill.
        peak, leader = priority.flatten(2).max(2, keepdim=True)
        first = torch.zeros_like(priority).flatten(2).scatter(2, leader, 1.0).view_as(priority)
        hill = _squared_distance(first) <= self.config.inhibition_radius**2
        focus: Tensor = self.soft(priority / peak[..., None].clamp_min(_REST)) * hill
        return focus / focus.sum((2, 3), keepdim=True)
