"""Figure and ground, with thresholds that each image sets for itself."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from attentionnets.models._visit.config import VisitConfig

_SAMPLE = 4096  # about how many pixels the ground and the noise are estimated from
_DARKEST = 0.05  # the share of an image that is taken to be ground for certain
# From the median absolute detail to a standard deviation: 1.48, and more since black clips noise.
_MEDIAN_TO_SIGMA = 2.0
_BLOTCHES = 0.04  # the most noise that is put down to JPEG, since dense bars can mimic it
_CLEAR = 8.0  # the peak contrast, in sigmas, below which an image is smoothed
_NOISE_LEFT = (0.375, 0.73, 0.82, 0.87)  # by each further pass of the binomial filter
_SIGMAS = 2.5  # how far above the noise a pixel of the figure stands


class Figure(NamedTuple):
    """What stands out from the ground.

    Attributes:
        contrast: ``(B, 3, H, W)``, the colour, with the ground taken off.
        mask: ``(B, H, W)``, the pixels that stand out.
        noise: ``(B,)``, the standard deviation of the image's noise.
    """

    contrast: Tensor
    mask: Tensor
    noise: Tensor


def find_figure(images: Tensor, config: VisitConfig) -> Figure:
    """Separate RGB images in [0, 1] from their dark ground."""
    noise = _noise(_sample(images))
    contrast, left = _denoise(images - _ground(images, noise), noise)
    contrast -= _ground(contrast, left)  # smoothing turns noise that black has clipped into a haze
    # On grey, a dark pure colour stands out mostly by the channels that it lacks.
    contrast += (-contrast.amin(1, keepdim=True) - 3 * left[:, None, None, None]).relu()
    strength = contrast.clamp_min_(0).amax(1)
    floor = torch.maximum(config.relative_contrast * strength.amax((1, 2)), _SIGMAS * left)
    # An edge lies at half the nearby height of a pixel's own strongest channel. That cuts off
    # blur and JPEG's halos, which would bridge narrow gaps, and spares dim bars of other colours.
    crest = (contrast == strength[:, None]) & (2 * contrast > _local_peak(contrast))
    mask = crest[:, 0] | crest[:, 1] | crest[:, 2]
    mask &= strength > floor.clamp_min(config.min_contrast)[:, None, None]
    return Figure(contrast, mask, noise)


def _sample(images: Tensor) -> Tensor:
    """Blocks of 2 x 2 pixels, ``(B, 3, 4, N)``, scattered so that no grid of bars can alias."""
    height, width = images.shape[2:]
    count = min(_SAMPLE, height * width) // 4 + 1
    steps = torch.arange(count, device=images.device)
    rows, columns = steps * height // count, (steps * 0.618034 % 1 * width).long()
    below, beside = (rows + 1).clamp_max(height - 1), (columns + 1).clamp_max(width - 1)
    return images[:, :, torch.stack([rows, rows, below, below]), torch.stack([columns, beside] * 2)]


def _noise(blocks: Tensor) -> Tensor:
    """From the diagonal detail, which horizontal and vertical edges don't have.

    JPEG turns that detail into blotches, which show in the spread of the darkest pixels.
    """
    a, b, c, d = blocks.unbind(2)
    fine = _MEDIAN_TO_SIGMA * ((a - b - c + d) / 2).abs().flatten(1).median(1).values
    low, high = (blocks.amax(1).flatten(1).quantile(share, 1) for share in (0.03, 0.15))
    return fine.maximum((1.5 * (high - low)).clamp_max(_BLOTCHES))


def _ground(images: Tensor, noise: Tensor) -> Tensor:
    """The median colour of the pixels that noise can't tell from the darkest."""
    pixels = _sample(images).flatten(2)
    brightness = pixels.amax(1, keepdim=True)
    darkest = brightness.quantile(_DARKEST, 2, keepdim=True, interpolation="lower")
    dark = brightness <= darkest + 3 * noise[:, None, None] + 0.02
    return pixels.masked_fill(~dark, torch.nan).nanquantile(0.5, 2)[..., None, None]


def _denoise(contrast: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Smooth each image no more than its noise demands; also gives the noise that is left."""
    for share in _NOISE_LEFT:
        noisy = contrast.amax((1, 2, 3)) - 2 * noise < _CLEAR * noise
        if not noisy.any():
            break
        wide = pad(contrast[noisy], (1, 1, 1, 1))
        rows = wide[:, :, :-2] + 2 * wide[:, :, 1:-1] + wide[:, :, 2:]
        contrast[noisy] = (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 16
        noise = torch.where(noisy, share * noise, noise)
    return contrast, noise


def _local_peak(maps: Tensor) -> Tensor:
    """``max_pool2d(maps, 5, 1, 2)`` of non-negative maps, which on a CPU is far slower."""
    maps = pad(maps, (2, 2, 2, 2))
    for dim in (2, 3):
        for step in (1, 1, 2):
            size = maps.shape[dim] - step
            maps = torch.maximum(maps.narrow(dim, 0, size), maps.narrow(dim, step, size))
    return maps
