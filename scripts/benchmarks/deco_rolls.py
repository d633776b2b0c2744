"""A Deco-Rolls step beside the same equations written with dense ``conv2d``.

Both sides start from the same settling network and are handed the same noise, so neither pays
for drawing it. Each returns the new currents and rates of V1 and PP.
"""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import conv2d

from attentionnets.models import DecoRolls, DecoRollsState
from attentionnets.models._deco_rolls.dynamics import Drive
from attentionnets.stimuli import line_drawings


def _ours(model: DecoRolls, drive: Drive, state: DecoRollsState, noise: Tensor) -> Tensor:
    with torch.inference_mode():
        v1, parietal, _ = model.dynamics(drive, state, noise)
        return torch.cat([*v1, *parietal], 1)


def _dense(model: DecoRolls, drive: Drive, state: DecoRollsState, noise: Tensor) -> Tensor:
    c = model.config
    coupling = model.dynamics.coupling.kernel[None, None]
    surround = model.dynamics.surround.kernel[None, None]

    def rate(x: Tensor) -> Tensor:
        return torch.where(
            c.tau * x > 1,
            1 / (c.refractory - c.tau * torch.log(1 - 1 / (c.tau * x).clamp_min(1.000001))),
            0,
        )

    def rivals(rates: Tensor) -> Tensor:
        return conv2d(rates, surround, padding="same") - rates

    with torch.inference_mode():
        (v, v_rate), (p, p_rate), _ = state
        v_noise, p_noise, _ = noise.split(drive.pools(), 1)
        s = v_rate.mean(1, keepdim=True)
        to_v1 = c.parietal_to_v1 * conv2d(p_rate, coupling, padding="same")
        to_v1 = to_v1 - c.v1_inhibition * rivals(s)
        dv = -v + c.self_excitation * v_rate + drive.v1 + to_v1 + v_noise.view_as(v)
        to_p = c.self_excitation * p_rate + c.v1_to_parietal * conv2d(s, coupling, padding="same")
        dp = -p + drive.lesion * (to_p + c.background) - c.parietal_inhibition * rivals(p_rate)
        v, p = v + c.dt / c.tau * dv, p + c.dt / c.tau * (dp + p_noise.view_as(p))
        return torch.cat([v, rate(v), p, rate(p)], 1)


def cases() -> list[tuple[str, Callable[[], Tensor], Callable[[], Tensor]]]:
    """The name of each case, our step and the dense one."""
    model, generator = DecoRolls(lesion="gradient"), torch.Generator().manual_seed(0)
    found: list[tuple[str, Callable[[], Tensor], Callable[[], Tensor]]] = []
    for batch in (1, 32):
        images = line_drawings("flower", torch.tensor([[[16, 33], [50, 33]]] * batch))
        state = model(images, generator=generator, steps=100).state
        drive = model._drive(images, torch.zeros(batch, 0), torch.zeros_like(images))
        noise = model.config.noise * torch.randn(batch, sum(drive.pools()), generator=generator)
        sides = (partial(side, model, drive, state, noise) for side in (_ours, _dense))
        found.append((f"a Deco-Rolls step, batch {batch}", next(sides), next(sides)))
    return found
