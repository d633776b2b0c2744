"""The convolutions beside ``conv2d``."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import conv2d, pad

from attentionnets.functional import gaussian_kernel, step_kernel
from attentionnets.nn import GaborConv2d, LateralConv2d

Case = tuple[str, Callable[[], Tensor], Callable[[], Tensor]]


def _lateral(name: str, kernel: Tensor) -> Case:
    maps = torch.rand(32, 1, 66, 66, generator=torch.Generator().manual_seed(0))
    layer, weight = LateralConv2d(kernel), kernel[None, None]
    return (
        f"LateralConv2d, {name}, 32 x 1 x 66 x 66",
        lambda: layer(maps),
        lambda: conv2d(maps, weight, padding="same"),
    )


def gaussian() -> list[Case]:
    return [_lateral("49 x 49 Gaussian", gaussian_kernel(8.0))]


def step() -> list[Case]:
    return [_lateral("49 x 49 step", step_kernel(24.0))]


def small() -> list[Case]:
    return [_lateral("3 x 3", step_kernel(1.0))]


def _gabor(channels: int) -> Case:
    image = torch.rand(1, channels, 224, 224, generator=torch.Generator().manual_seed(0))
    layer = GaborConv2d(channels)
    scales = [layer.kernels(scale) for scale in range(layer.scales)]
    side = scales[-1].shape[3]
    bank = torch.cat([pad(each, ((side - each.shape[3]) // 2,) * 4) for each in scales], 1)
    weight = bank.flatten(0, 1)[:, None].repeat(1, channels, 1, 1) / channels

    def dense() -> Tensor:
        padded = pad(image, (side // 2,) * 4, mode="replicate")
        return torch.hypot(*conv2d(padded, weight).chunk(2, 1))

    return f"GaborConv2d, {channels} x 224 x 224", lambda: layer(image), dense


def gabor() -> list[Case]:
    return [_gabor(1), _gabor(3)]
