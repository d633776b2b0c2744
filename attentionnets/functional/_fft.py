"""What the FFT forms of the convolutions share."""

import torch
from torch import Tensor


def fast_length(least: int) -> int:
    """A length from ``least`` up whose only prime factors are 2, 3 and 5."""
    if torch.compiler.is_compiling():
        return (least + 15) // 16 * 16  # factorising a symbolic size takes the compiler minutes
    step = 16 if least > 128 else 2  # a long transform is fastest with many factors of 2
    length = least + -least % step
    while True:
        rest = length
        for prime in (2, 3, 5):
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            return length
        length += step


def widen(values: Tensor) -> Tensor:
    """At least float32, since FFTs and small sums don't survive half precision."""
    return values.to(torch.promote_types(values.dtype, torch.float32))


def conv_dtype(input: Tensor) -> torch.dtype:
    """The dtype that ``conv2d`` would return, so that the choice of form never shows."""
    kind = input.device.type
    if kind != "meta" and input.dtype != torch.float64 and torch.is_autocast_enabled(kind):
        return torch.get_autocast_dtype(kind)
    return input.dtype
