"""Running the dynamics, and keeping only the averages that were asked for."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from attentionnets.functional import unroll
from attentionnets.functional._fft import widen
from attentionnets.models._deco_rolls.dynamics import DecoRollsState, Drive, Dynamics


class DecoRollsHistory(NamedTuple):
    """Rates at ``T`` evenly spaced steps, on the network's own ``h x w`` places.

    Attributes:
        time: ``(B, T)``, in ms since the start of the call.
        v1: ``(B, T, h, w)``, the mean over features.
        parietal: ``(B, T, h, w)``.
        it: ``(B, T, N)``.
    """

    time: Tensor
    v1: Tensor
    parietal: Tensor
    it: Tensor


class Means(NamedTuple):
    parietal: Tensor
    current: Tensor
    it: Tensor
    features: Tensor


def settle(
    dynamics: Dynamics,
    drive: Drive,
    state: DecoRollsState,
    noise: Iterator[Tensor],
    steps: int,
    frames: int,
) -> tuple[DecoRollsState, Means, DecoRollsHistory]:
    """The last state, the means over the closing window, and the frames."""

    def step(drive: Drive, previous: DecoRollsState | None) -> DecoRollsState:
        return dynamics(drive, previous, next(noise))

    window = range(max(steps - dynamics.config.window, 0) + 1, steps + 1)
    shots = {steps * frame // frames: frame - 1 for frame in range(1, frames + 1)}
    batch, _, height, width = drive.v1.shape
    shapes = (), (height, width), (height, width), drive.it.shape[1:]
    history = DecoRollsHistory(*(drive.v1.new_zeros(batch, frames, *each) for each in shapes))
    totals: list[Tensor | int] = [0] * len(Means._fields)
    now = 0
    for stop in sorted({*window, *shots}):
        state, _ = unroll(step, drive, stop - now, state)
        now = stop
        v1, parietal, it = state
        if now in window:
            seen = parietal.rate, parietal.current, it.rate, v1.rate.mean((2, 3))
            totals = [total + widen(each) for total, each in zip(totals, seen, strict=True)]
        if now in shots:
            frame = now * dynamics.config.dt, v1.rate.mean(1), parietal.rate[:, 0], it.rate
            for record, each in zip(history, frame, strict=True):
                record[:, shots[now]] = each
    means = (torch.as_tensor(total / len(window)).to(drive.v1.dtype) for total in totals)
    return state, Means(*means), history
