"""Attended pools as spots over a stimulus, as Deco and Rolls draw them."""

from matplotlib.axes import Axes
from torch import Tensor

from attentionnets.reporting._figures._style import show


def spots(axes: Axes, image: Tensor, attended: Tensor, title: str, inches: float = 3.2) -> None:
    """Mark the pools ``(h, w)`` on a grey image of any resolution, in a panel of that side."""
    height, width = attended.shape
    extent = -0.5, width - 0.5, height - 0.5, -0.5
    show(axes, image, title, cmap="gray", vmin=0, vmax=1, extent=extent)
    y, x = attended.nonzero().T
    size = 42 * inches / max(height, width)
    axes.plot(x, y, "o", color="orangered", markersize=size, markeredgewidth=0)
