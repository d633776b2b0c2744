"""VISIT, from pixels to an answer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from attentionnets._checks import check_choice, check_images, check_map, check_own_map
from attentionnets.functional._resize import shrink
from attentionnets.models._visit.config import FEATURES, VisitConfig
from attentionnets.models._visit.control import Search, Template, search, swift
from attentionnets.models._visit.features import Scene, perceive
from attentionnets.nn import PriorityMap, SpatialGate
from attentionnets.nn._constants import leave_out_of_state_dict

_CHUNK = 2**19  # pixels searched at once


class VisitOutput(NamedTuple):
    """The answer, and how it was reached. ``T`` is the most fixations in the batch.

    Attributes:
        found: ``(B,)``, whether the model reports the target.
        location: ``(B, 2)``, where the focus ended, as ``(x, y)``: on the target, if it was found
            in time. The focus starts in the middle of the image.
        fixations: ``(B,)``, how many bars were attended.
        scanpath: ``(B, T, 2)``, the centres of the focus. A row stays put once it has ended.
        radii: ``(B, T)``, its radii.
        timed_out: ``(B,)``, whether ``max_fixations`` ended the search.
        activity: Each feature map's global sum ``(B,)``.
        priorities: The priority ``(B,)`` that each map was given.
    """

    found: Tensor
    location: Tensor
    fixations: Tensor
    scanpath: Tensor
    radii: Tensor
    timed_out: Tensor
    activity: dict[str, Tensor]
    priorities: dict[str, Tensor]


class Visit(nn.Module):
    """Visual search with a gate and a priority map (Ahmad 1991).

    SWIFT gives priority to the least active of the target's feature maps. The focus visits the
    bars in that map one by one, until all the target's features are active in the gated maps.
    Nothing is trained, and the search has no gradient.

    Args:
        config: The constants.
        **constants: Single fields of :class:`VisitConfig` to change.

    Example:
        >>> images = torch.zeros(1, 3, 32, 48)
        >>> images[:, 0, 4:7, 4:15] = images[:, 0, 15:26, 29:32] = 1  # red: flat, then upright
        >>> images[:, 2, 15:26, 9:12] = images[:, 2, 3:14, 40:43] = 1  # blue: both upright
        >>> output = Visit()(images, target=("red", "vertical"))
        >>> output.found, output.location, output.fixations
        (tensor([True]), tensor([[30., 20.]]), tensor([2]))
    """

    def __init__(self, config: VisitConfig | None = None, **constants: Any) -> None:
        super().__init__()
        self.config = replace(config or VisitConfig(), **constants)
        self.gate = SpatialGate(hard=True)
        self.priority = PriorityMap(self.config.receptive_field)
        leave_out_of_state_dict(self)

    @torch.no_grad()
    def forward(
        self,
        images: Tensor,
        target: str | Sequence[str] | None = None,
        *,
        without: str | Sequence[str] = (),
        maps: Mapping[str, Tensor] | None = None,
    ) -> VisitOutput:
        """Search a batch of images of bars on a dark ground.

        Args:
            images: ``(B, C, H, W)`` with C of 1 or 3, float in [0, 1] or uint8.
            target: The features that the target has. With none, the model attends to the most
                distinctive feature, and reports a target if just one bar has it.
            without: Features that the target lacks.
            maps: Your own features by name, such as motion or depth: ``(B, 1, h, w)`` at any
                resolution, in [0, 1], boolean or uint8. A bar has one if its mean reaches 0.5.
        """
        wanted, unwanted = _as_names(target or ()), _as_names(without)
        if not wanted and (unwanted or target is not None):
            raise ValueError(f"target must name at least one feature, got {target!r}")
        if not wanted and not self.config.swift:
            raise ValueError("only SWIFT can find an unknown target; name one, or set swift=True")
        if both := set(wanted) & set(unwanted):
            raise ValueError(f"target and without both name {', '.join(sorted(both))}")
        names = self._names((*wanted, *unwanted), maps or {})
        indices = ([names.index(name) for name in part] for part in (wanted, unwanted))
        template = Template(*indices) if wanted else None

        parts = [self._search(scene, template) for scene in self._scenes(images, names, maps or {})]
        searches, activity, priorities = zip(*parts, strict=True)
        found, fixations, timed_out, paths = zip(*searches, strict=True)
        steps = torch.arange(max(path.shape[1] for path in paths), device=images.device)
        path = torch.cat([path[:, steps.clamp_max(path.shape[1] - 1)] for path in paths])
        return VisitOutput(
            torch.cat(found),
            path[:, -1, :2],
            torch.cat(fixations),
            path[:, 1:, :2],
            path[:, 1:, 2],
            torch.cat(timed_out),
            dict(zip(names, torch.cat(activity).unbind(1), strict=True)),
            dict(zip(names, torch.cat(priorities).unbind(1), strict=True)),
        )

    @torch.no_grad()
    def feature_maps(
        self,
        images: Tensor,
        features: str | Sequence[str] = (),
        *,
        maps: Mapping[str, Tensor] | None = None,
    ) -> dict[str, Tensor]:
        """Each map ``(B, 1, H, W)`` by name: the config's, any further ``features``, and yours."""
        names = self._names(_as_names(features), maps or {})
        stack = torch.cat([scene.maps for scene in self._scenes(images, names, maps or {})])
        return dict(zip(names, stack.split(1, 1), strict=True))

    def _names(self, asked: Sequence[str], own: Mapping[str, Tensor]) -> list[str]:
        for name in own:
            if name in FEATURES:
                raise ValueError(f"maps[{name!r}] has the name of a built-in feature; rename it")
        for name in asked:
            check_choice(name, "a feature", (*FEATURES, *own))
        return list(dict.fromkeys((*self.config.features, *asked, *own)))

    def _scenes(
        self, images: Tensor, names: list[str], own: Mapping[str, Tensor]
    ) -> Iterator[Scene]:
        check_images(images)
        batch, _, height, width = images.shape
        for name, values in own.items():
            check_own_map(values, f"maps[{name!r}]", batch)
        # Half precision can neither count pixels nor address them.
        dtype = torch.promote_types(self.priority.gain.dtype, torch.float32)
        chunk = max(_CHUNK // (height * width), 1)
        for start in range(0, max(batch, 1), chunk):
            rows, size = slice(start, start + chunk), (height, width)
            pixels = _as_float(images[rows], "images", size, dtype).expand(-1, 3, -1, -1)
            extra = {
                name: _as_float(values[rows], f"maps[{name!r}]", size, dtype)
                for name, values in own.items()
            }
            if batch == 0:
                maps = pixels.new_zeros(0, len(names), height, width)
                yield Scene(maps, maps[:, :1].bool(), maps[:, :1])
            else:
                yield perceive(pixels, names, extra, self.config)

    def _search(self, scene: Scene, template: Template | None) -> tuple[Search, Tensor, Tensor]:
        activity = scene.maps.sum((2, 3))
        priorities = swift(activity, template) if self.config.swift else torch.ones_like(activity)
        # One unit competes for each bar, and only if the bar itself is in a map with priority.
        weighted = (scene.maps * priorities[..., None, None]).sum(1, keepdim=True)
        relevance = self.priority(weighted) * (scene.centres & (weighted > 0))
        limit = self.config.max_fixations
        outcome = search(scene, relevance.to(activity), template, limit, self.gate, self.priority)
        return outcome, activity, priorities


def _as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _as_float(values: Tensor, name: str, size: tuple[int, int], dtype: torch.dtype) -> Tensor:
    values = values.to(dtype) / 255 if values.dtype == torch.uint8 else values.to(dtype)
    check_map(values, name)
    return values.contiguous() if values.shape[2:] == size else shrink(values, size, dtype)
