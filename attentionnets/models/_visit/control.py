"""The control networks: SWIFT sets the priorities, and a loop shifts, checks and inhibits."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from attentionnets.functional._gate import as_centre
from attentionnets.models._visit.features import Scene
from attentionnets.nn import PriorityMap, SpatialGate


class Template(NamedTuple):
    """The indices of the maps that the target is in, and of those that it isn't in."""

    wanted: list[int]
    unwanted: list[int]

    def matches(self, active: Tensor) -> Tensor:
        """From which maps are active ``(B, F)`` to whether that is the target ``(B,)``."""
        return active[:, self.wanted].all(1) & ~active[:, self.unwanted].any(1)


class Search(NamedTuple):
    """The outcome ``(B,)``, and the focus ``(B, 1 + T, 3)`` as x, y and radius from rest on."""

    found: Tensor
    fixations: Tensor
    timed_out: Tensor
    path: Tensor


def swift(activity: Tensor, template: Template | None) -> Tensor:
    """Priorities ``(B, F)``: 1 for the least active of the target's maps, and 0 for the rest.

    With no target, the choice is among all the maps that hold anything.
    """
    if template is None:
        candidates = activity > 0
    else:
        candidates = torch.zeros_like(activity, dtype=torch.bool)
        candidates[:, template.wanted] = True
    least = activity.masked_fill(~candidates, math.inf).argmin(1, keepdim=True)
    return torch.zeros_like(activity).scatter_(1, least, 1.0)


def search(
    scene: Scene,
    relevance: Tensor,
    template: Template | None,
    limit: int | None,
    gate: SpatialGate,
    priority: PriorityMap,
) -> Search:
    """Visit places in order of relevance, until the target is in focus or none is left."""
    centre = as_centre(None, relevance)
    path = [torch.cat([centre, torch.zeros_like(centre[:, :1])], 1)]
    found = torch.zeros_like(centre[:, 0], dtype=torch.bool)
    fixations = torch.zeros_like(found, dtype=torch.long)
    # Only the images that are still being searched cost anything.
    going = _anything_in(relevance)
    rows, relevance = going.nonzero()[:, 0], relevance[going]
    while len(rows) and (limit is None or len(path) <= limit):
        centre = priority.shift(relevance, path[-1][rows, :2]).round()
        radius = scene.radii[rows, 0, centre[:, 1].long(), centre[:, 0].long()]
        path.append(path[-1].index_copy(0, rows, torch.cat([centre, radius[:, None]], 1)))
        fixations[rows] += 1
        relevance = priority.inhibit(relevance, centre, 0.0)
        more = _anything_in(relevance)
        if template is None:  # the odd one out is the only thing in its map
            found[rows], going = ~more, torch.zeros_like(more)
        else:
            found[rows] = template.matches(_in_focus(scene.maps, rows, centre, radius, gate))
            going = more & ~found[rows]
        if not going.all():
            rows, relevance = rows[going], relevance[going]
    if template is not None:
        # Out of time, the gate is left open, and features are bound wherever they are.
        found[rows] = template.matches(scene.maps[rows].amax((2, 3)) > 0)
    timed_out = torch.zeros_like(found).index_fill_(0, rows, True)
    return Search(found, fixations, timed_out, torch.stack(path, 1))


def _anything_in(relevance: Tensor) -> Tensor:
    return relevance.amax((1, 2, 3)) > 0


def _in_focus(
    maps: Tensor, rows: Tensor, centre: Tensor, radius: Tensor, gate: SpatialGate
) -> Tensor:
    """Which gated maps are active. They are 0 beyond a window round the focus, which is skipped."""
    side = 2 * int(radius.max().clamp_max(max(maps.shape[2:]))) + 1
    spans = []
    for middle, size in zip(centre.long().unbind(1), (maps.shape[3], maps.shape[2]), strict=True):
        first = (middle - side // 2).clamp(0, max(size - side, 0))
        spans.append(first[:, None] + torch.arange(min(side, size), device=maps.device))
    x, y = spans
    window = maps[rows[:, None, None], :, y[:, :, None], x[:, None]].permute(0, 3, 1, 2)
    return gate(window, centre - torch.stack([x[:, 0], y[:, 0]], 1), radius).amax((2, 3)) > 0
