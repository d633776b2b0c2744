"""Maps as pictures."""

import numpy as np
import torch
from matplotlib import colormaps
from torch import Tensor

_LEAST_SIDE = 192


def heat_frames(frames: Tensor, least_side: int = _LEAST_SIDE) -> Tensor:
    """Grey ``(T, H, W)`` or RGB ``(T, 3, H, W)`` frames as uint8 RGB ``(T, 3, H', W')``.

    Grey frames share one scale, so that they can be compared; a value that isn't finite shows
    cyan. Small frames are enlarged into blocks, which a browser would otherwise blur.
    """
    frames = frames.detach().cpu()
    if frames.dim() == 3:
        values = frames.double()
        finite = values.isfinite()
        low, high = values[finite].aminmax() if finite.any() else (0.0, 0.0)
        levels = ((values - low) / (high - low or 1.0) * 255).round().masked_fill(~finite, 256)
        palette = np.vstack(
            [colormaps["inferno"](np.arange(256), bytes=True)[:, :3], (0, 255, 255)]
        )
        frames = torch.from_numpy(palette).byte()[levels.long()].permute(0, 3, 1, 2)
    elif frames.dtype != torch.uint8:
        frames = (frames.float().clamp(0, 1) * 255).round().byte()
    zoom = -(-least_side // max(frames.shape[2:]))
    return frames.repeat_interleave(zoom, 2).repeat_interleave(zoom, 3)
