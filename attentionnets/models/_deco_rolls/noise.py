"""Gaussian noise for a hundred thousand pools a step, without drawing it all."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

_OFFSETS = 2**20
_OFFSETS_AT_ONCE = 4096


def noise_steps(
    shape: tuple[int, ...], deviation: float, generator: torch.Generator, like: Tensor, fresh: bool
) -> Iterator[Tensor]:
    """Yield a tensor of noise for each step, for ever, with the dtype and device of ``like``.

    Drawing the numbers takes longer than the rest of a step. So one table is drawn, and each
    step reads it from a random one of a million offsets, which costs nothing. Within a step the
    numbers are independent; two steps are correlated only if they share an offset.
    """

    def draw(count: int) -> Tensor:
        numbers = torch.randn(count, generator=generator, device=generator.device)
        return numbers.mul_(deviation).to(like)

    size = math.prod(shape)
    while fresh:
        yield draw(size).view(shape)
    table = draw(_OFFSETS + size)
    table -= table.mean()  # which every pool would otherwise feel as a steady current
    while True:
        offsets = torch.randint(
            _OFFSETS, (_OFFSETS_AT_ONCE,), generator=generator, device=generator.device
        )
        for offset in offsets.tolist():
            yield table[offset : offset + size].view(shape)
