"""One look for every figure, without touching pyplot or matplotlib's global settings."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from torch import Tensor


def panels(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.2, 3.4), **grid: Any
) -> tuple[Figure, list[Axes]]:
    """A titled figure and its axes in reading order; ``size`` is one panel's, in inches."""
    inches = size[0] * columns, size[1] * rows + 0.4
    figure = Figure(figsize=inches, dpi=110, layout="constrained")
    figure.suptitle(title, wrap=True)
    axes = list(figure.subplots(rows, columns, squeeze=False, **grid).flat)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def show(axes: Axes, picture: Tensor, title: str = "", **options: Any) -> AxesImage:
    """Draw a map ``(H, W)`` or an image ``(3, H, W)`` with no axes."""
    picture = picture.detach().cpu()
    picture = picture.permute(1, 2, 0) if picture.dim() == 3 else picture.float()
    axes.set_title(title, fontsize="medium")
    axes.set_axis_off()
    return axes.imshow(picture.numpy(), **{"cmap": "inferno", **options})
