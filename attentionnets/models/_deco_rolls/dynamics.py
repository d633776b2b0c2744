"""One step of the three modules (equations 3-16)."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from attentionnets.functional import MeanFieldState, gaussian_kernel
from attentionnets.models._deco_rolls.config import DecoRollsConfig
from attentionnets.nn import LateralConv2d, MeanFieldCell


class DecoRollsState(NamedTuple):
    """The current and rate of every pool, for ``K`` features, ``h x w`` places and ``N`` objects.

    Attributes:
        v1: ``(B, K, h, w)``, scale-major.
        parietal: ``(B, 1, h, w)``.
        it: ``(B, N)``.
    """

    v1: MeanFieldState
    parietal: MeanFieldState
    it: MeanFieldState


class Drive(NamedTuple):
    """What stays the same throughout a run.

    Attributes:
        v1: ``(B, K, h, w)``, the image's current and the background.
        parietal: ``(B, 1, h, w)``, the spatial bias and what the lesion leaves of the background.
        it: ``(B, N)``, the object bias and the background.
        lesion: ``(h, w)``, the factor ``L``.
        damage: ``1 - L``.
        templates: ``(N, K)``, the weights between V1 and IT.
    """

    v1: Tensor
    parietal: Tensor
    it: Tensor
    lesion: Tensor
    damage: Tensor
    templates: Tensor

    def rest(self) -> DecoRollsState:
        zeros = (torch.zeros_like(each) for each in (self.v1, self.parietal, self.it))
        return DecoRollsState(*(MeanFieldState(each, each) for each in zeros))

    def pools(self) -> list[int]:
        """How many pools each module has for one image."""
        return [each.shape[1:].numel() for each in (self.v1, self.parietal, self.it)]


def templates(weights: Tensor) -> Tensor:
    """What tells each object from the others, at unit length; 0 for an object not yet learned.

    All outlines excite much the same features, so raw Hebbian weights hardly differ.
    """
    unit = normalize(weights, dim=1)
    learned = (weights != 0).any(1, keepdim=True)
    count = learned.sum()
    shared = unit.sum(0) / count.clamp_min(1) * (count > 1)
    return normalize((unit - shared) * learned, dim=1)


class Dynamics(nn.Module):
    """``state = dynamics(drive, state, noise)``, with noise ``(B or 1, pools)``."""

    def __init__(self, config: DecoRollsConfig) -> None:
        super().__init__()
        self.config = config
        self.pools = MeanFieldCell(
            config.tau, config.refractory, config.self_excitation, dt=config.dt
        )
        self.coupling = LateralConv2d(gaussian_kernel(config.coupling_sigma, normalize=False))
        self.surround = LateralConv2d(gaussian_kernel(config.inhibition_sigma, normalize=False))

    def forward(self, drive: Drive, state: DecoRollsState, noise: Tensor) -> DecoRollsState:
        config = self.config
        v1_noise, parietal_noise, it_noise = noise.split_with_sizes(drive.pools(), 1)
        # No weight between places depends on the feature, so two maps carry all of that traffic.
        rates = torch.cat([state.v1.rate.mean(1, keepdim=True), state.parietal.rate], 1)
        forward, backward = self.coupling(rates).chunk(2, 1)
        v1_rivals, parietal_rivals = self._rivals(rates).chunk(2, 1)

        v1 = drive.v1 + v1_noise.view(-1, *drive.v1.shape[1:])
        v1.add_((config.parietal_to_v1 * backward).sub_(v1_rivals, alpha=config.v1_inhibition))

        parietal = drive.parietal + parietal_noise.view(-1, *drive.parietal.shape[1:])
        if config.lesion_form == "printed":
            parietal_rivals = drive.lesion * parietal_rivals
        else:
            forward = drive.lesion * forward
        parietal.add_(forward, alpha=config.v1_to_parietal)
        parietal.sub_(parietal_rivals, alpha=config.parietal_inhibition)
        # The cell adds all of the self-excitation, so the lesion's share of it comes off here.
        parietal.addcmul_(drive.damage, state.parietal.rate, value=-config.self_excitation)

        it = state.it
        if config.objects:
            v1 += (config.it_to_v1 * it.rate @ drive.templates)[:, :, None, None]
            evidence = state.v1.rate.sum((2, 3)) @ drive.templates.T / v1.shape[1]
            rivals = it.rate.sum(1, keepdim=True) - it.rate
            steady = drive.it + config.v1_to_it * evidence - config.it_inhibition * rivals
            it = self.pools(steady + it_noise, it)
        return DecoRollsState(self.pools(v1, state.v1), self.pools(parietal, state.parietal), it)

    def _rivals(self, rates: Tensor) -> Tensor:
        """The summed rates of the other places within reach."""
        if self.config.inhibition == "global":
            return rates.sum((2, 3), keepdim=True) - rates
        return self.surround(rates) - rates
