"""Koch and Ullman's (1985, Figure 3) winner-take-all by a knock-out pyramid.

Units are taken in reading order and compared ``fan_in`` at a time. The main pyramid carries each
match's winning value up. The auxiliary pyramid marks the champion's path on the way down. No unit
handles an address.
"""

from operator import index
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from attentionnets._checks import check_count, check_map, check_shape


class PyramidState(NamedTuple):
    """Both pyramids, each as its levels laid end to end, the lowest first.

    Attributes:
        main: ``(B, C, U)`` activities; ``-inf`` where no signal has arrived yet.
        auxiliary: ``(B, C, U)``, 1 on the marked path and 0 elsewhere.
        output: ``(B, C, H, W)``, the lowest auxiliary level as a map.
    """

    main: Tensor
    auxiliary: Tensor
    output: Tensor


def pyramid_level_sizes(inputs: int, fan_in: int = 4) -> list[int]:
    """The number of units on each level of one pyramid, from the inputs to the top.

    Example:
        >>> pyramid_level_sizes(10, fan_in=3)
        [10, 4, 2, 1]
    """
    check_count(fan_in, "fan_in", least=2)
    sizes = [inputs]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // fan_in))
    return sizes


def _lowest_level(input: Tensor) -> Tensor:
    # The depth depends on the size, so index() has torch.compile make a graph for each size
    # rather than reason about nested symbolic divisions.
    return input.detach().reshape(*input.shape[:2], index(input.shape[2]) * index(input.shape[3]))


def _compete(level: Tensor, fan_in: int) -> tuple[Tensor, Tensor]:
    """Each match's winning value, and which units won, as ``(B, C, matches, fan_in)``."""
    fan_in = min(fan_in, level.shape[2])
    matches = pad(level, (0, -level.shape[2] % fan_in), value=-torch.inf).unflatten(2, (-1, fan_in))
    best = matches.amax(3)
    leaders = matches == best[..., None]
    return best, leaders & (leaders.cumsum(3) == 1)


def _mark(won: Tensor, above: Tensor, size: int) -> Tensor:
    """An auxiliary unit needs both its own main unit and the auxiliary unit above."""
    return (won & above[..., None]).flatten(2)[..., :size]


def _straight_through(marked: Tensor, input: Tensor) -> Tensor:
    # Infinities are fair input (they mask units out), but inf - inf is not 0.
    finite = input.masked_fill(input.isinf(), 0)
    return marked.reshape(input.shape).to(input.dtype) + (finite - finite.detach())


def pyramid_wta(input: Tensor, fan_in: int = 4) -> Tensor:
    """Equation 1: 1 at the most active unit of each channel, and 0 elsewhere.

    The first of equals in reading order wins. The gradient passes straight through, as if the
    function were the identity. A NaN stays in its place, and its channel has no winner.

    Shape:
        ``(B, C, H, W)`` in and out.

    Example:
        >>> pyramid_wta(torch.tensor([[[[-3.0, -1.0, -2.0, -1.0]]]]), fan_in=2)
        tensor([[[[0., 1., 0., 0.]]]])
    """
    check_map(input)
    level = _lowest_level(input)
    rounds = []
    for size in pyramid_level_sizes(level.shape[2], fan_in)[:-1]:
        level, won = _compete(level, fan_in)
        rounds.append((won, size))
    marked = ~level.isnan()
    for won, size in reversed(rounds):
        marked = _mark(won, marked, size)
    return _straight_through(marked, input)


def pyramid_wta_step(
    input: Tensor, state: PyramidState | None = None, fan_in: int = 4
) -> PyramidState:
    """Move every signal in both pyramids on by one level.

    From rest, the output marks the winner after ``2 * ceil(log_m n)`` steps, for ``n`` units and
    fan-in ``m``. A map that is ``-inf`` everywhere is silent, and gets no winner.

    Example:
        >>> input = torch.tensor([[[[1.0, 3.0]]]])
        >>> pyramid_wta_step(input, pyramid_wta_step(input)).output
        tensor([[[[0., 1.]]]])
    """
    check_map(input)
    lowest = _lowest_level(input)
    sizes = pyramid_level_sizes(lowest.shape[2], fan_in)
    shape = (*input.shape[:2], sum(sizes))
    if state is None:
        state = PyramidState(lowest.new_full(shape, -torch.inf), lowest.new_zeros(shape), input)
    check_shape(state.main, "state.main", shape)
    levels = [lowest, *state.main.split(sizes, 2)[1:]]
    marks = state.auxiliary.bool().split(sizes, 2)
    main, auxiliary = [lowest], []
    for level, above, size in zip(levels[:-1], marks[1:], sizes[:-1], strict=True):
        best, won = _compete(level, fan_in)
        main.append(best)
        auxiliary.append(_mark(won, above, size))
    auxiliary.append(main[-1] > -torch.inf)
    return PyramidState(
        torch.cat(main, 2),
        torch.cat(auxiliary, 2).to(input.dtype),
        _straight_through(auxiliary[0], input),
    )
