"""Taylor and Stein (1999): a salience representation sharpened by lateral inhibition."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from attentionnets._checks import (
    check_choice,
    check_count,
    check_finite,
    check_map,
    check_positive,
    check_shape,
    has_values,
)
from attentionnets.functional._lateral_inhibition import KINDS, enhancement
from attentionnets.nn import LateralInhibitionCell


@dataclass(frozen=True, kw_only=True)
class TaylorSteinConfig:
    """All of these are printed in the paper; the defaults are its best setting.

    Attributes:
        kind: The inhibition function: ``"uniform"``, ``"step"``, ``"gaussian"`` or ``"dog"``.
        width: Its width ``W``, in units.
        steps: The number of updates.
        bounded: Keep activity at or above zero.
    """

    kind: str = "step"
    width: float = 10.0
    steps: int = 25
    bounded: bool = True

    def __post_init__(self) -> None:
        check_choice(self.kind, "kind", KINDS)
        check_positive(self.width, "width")
        check_count(self.steps, "steps")


class TaylorSteinOutput(NamedTuple):
    """The outcome of the competition. Along the steps, index 0 is the input.

    Attributes:
        activity: ``(B, 1, H, W)`` after the last step.
        enhancement: ``(B, steps + 1)``, the paper's Phi; NaN once a map is wholly silent.
        trajectory: ``(B, steps + 1, H, W)``, if asked for.
    """

    activity: Tensor
    enhancement: Tensor
    trajectory: Tensor | None


class TaylorStein(nn.Module):
    """Attention, intention and salience in the posterior parietal cortex (Taylor and Stein 1999).

    The inputs are summed into one map, whose units then inhibit each other.

    Args:
        config: The constants.
        **constants: Single fields of :class:`TaylorSteinConfig` to change.

    Example:
        >>> seen, remembered = torch.tensor([[[[1.0, 0.8]]]]), torch.tensor([[[[0.0, 0.5]]]])
        >>> TaylorStein()(seen, cognitive=remembered).activity > 0
        tensor([[[[False,  True]]]])
    """

    def __init__(self, config: TaylorSteinConfig | None = None, **constants: Any) -> None:
        super().__init__()
        self.config = config = replace(config or TaylorSteinConfig(), **constants)
        self.cell = LateralInhibitionCell(config.kind, config.width, bounded=config.bounded)

    def forward(
        self,
        sensory: Tensor | None = None,
        motor: Tensor | None = None,
        cognitive: Tensor | None = None,
        *,
        connections: Tensor | None = None,
        trajectory: bool = False,
    ) -> TaylorSteinOutput:
        """Run the competition.

        Args:
            sensory, motor, cognitive: Maps ``(B, C, H, W)``. Any may be absent. All their
                channels are summed.
            connections: A mask ``(N, N)`` or ``(B, N, N)`` of the connections that exist.
            trajectory: Keep every step's activity.

        Raises:
            ValueError: If an input isn't finite, or the activity overflows.
        """
        start = activity = _sum({"sensory": sensory, "motor": motor, "cognitive": cognitive})
        scores, frames = [enhancement(start)], [start]
        for _ in range(self.config.steps):
            activity = self.cell(start, activity, connections)
            scores.append(enhancement(activity))
            if trajectory:
                frames.append(activity)
        if has_values(activity) and not activity.isfinite().all():
            raise ValueError(f"the activity diverged past {activity.dtype} under {self.config}")
        path = torch.cat(frames, 1) if trajectory else None
        return TaylorSteinOutput(activity, torch.cat(scores, 1), path)


def _sum(inputs: dict[str, Tensor | None]) -> Tensor:
    total = None
    for name, maps in inputs.items():
        if maps is not None:
            check_map(maps, name)
            check_finite(maps, name)
            if total is not None:
                check_shape(maps, name, (total.shape[0], "C", *total.shape[2:]))
            total = maps.sum(1, keepdim=True) + (0 if total is None else total)
    if total is None:
        raise ValueError(f"give at least one input: {', '.join(inputs)}")
    return total
