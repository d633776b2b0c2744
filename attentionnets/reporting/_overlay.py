"""A saliency map and a numbered scanpath, drawn over their image."""

import numpy as np
import torch
from matplotlib import colormaps
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from attentionnets.functional._resize import shrink

MAX_SIDE = 4096
_DIM, _OPACITY = 0.3, 0.7  # of the heat map, where saliency is 0 and at its peak
_SMOOTH = 4  # marks are drawn this much larger and then reduced, to antialias them


def draw_overlay(image: Tensor, saliency: Tensor, scanpath: Tensor) -> Image.Image:
    """Draw on an image ``(3, H, W)``, at its own size up to ``MAX_SIDE``.

    Args:
        image: Float in [0, 1] or uint8.
        saliency: ``(H, W)``, at least 0.
        scanpath: ``(N, 2)`` as ``(x, y)``.
    """
    height, width = saliency.shape
    scale = min(MAX_SIDE / max(height, width), 1.0)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    if image.dtype != torch.uint8:
        image = (image * 255).round().byte()
    picture = Image.fromarray(image.permute(1, 2, 0).numpy()).resize(size, Image.Resampling.BOX)

    # The map is smooth, so a small copy of it enlarges as well as the whole.
    coarse = shrink(saliency[None, None], _fit(height, width, 512), torch.float32)[0, 0]
    levels = (coarse / coarse.max().clamp_min(1e-12) * 255).round().byte().numpy()
    heat = Image.fromarray(levels).resize(size, Image.Resampling.BILINEAR)
    opacity = heat.point(lambda level: round(255 * _DIM + (_OPACITY - _DIM) * level))
    heat.putpalette(colormaps["inferno"](np.arange(256), bytes=True)[:, :3].tobytes())
    picture.paste(heat.convert("RGB"), mask=opacity)
    _draw_scanpath(picture, ((scanpath + 0.5) * scale - 0.5).tolist())
    return picture


def _fit(height: int, width: int, side: int) -> tuple[int, int]:
    step = max(max(height, width) // side, 1)
    return max(height // step, 1), max(width // step, 1)


def _draw_scanpath(picture: Image.Image, points: list[list[float]]) -> None:
    radius = max(round(0.028 * (picture.width * picture.height) ** 0.5), 7)
    draw = ImageDraw.Draw(picture)
    path = [(x, y) for x, y in points]
    draw.line(path, fill="black", width=radius // 4 + 2)
    draw.line(path, fill="white", width=radius // 4)
    # Backwards, so that an early fixation's number lies on top of a later one's.
    for number, (x, y) in reversed(list(enumerate(points, 1))):
        badge = _badge(number, radius)
        # At the border, a number moves in far enough to be read.
        left = min(max(round(x) - radius, 0), picture.width - badge.width)
        top = min(max(round(y) - radius, 0), picture.height - badge.height)
        picture.paste(badge, (left, top), badge)


def _badge(number: int, radius: int) -> Image.Image:
    side = (2 * radius + 1) * _SMOOTH
    badge = Image.new("RGBA", (side, side))
    draw = ImageDraw.Draw(badge)
    fill = (120, 230, 255, 215) if number == 1 else (255, 255, 255, 215)
    draw.ellipse((0, 0, side - 1, side - 1), fill=fill, outline="black", width=side // 18)
    font = ImageFont.load_default(side * (0.62 if number < 100 else 0.45))
    draw.text((side / 2, side / 2), str(number), fill="black", font=font, anchor="mm")
    return badge.reduce(_SMOOTH)
