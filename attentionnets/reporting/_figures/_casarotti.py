"""What the figures of Casarotti, Zorzi and Umilta's three experiments share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from attentionnets.experiments import Result
from attentionnets.reporting._figures._style import panels

COLOURS = {"valid": "C2", "neutral": "C0", "invalid": "C1", "eye_centred": "C3"}
_WEIGHTS = {
    "lip_to_fef": "LIP to FEF",
    "lip_to_buffer": "LIP to buffer",
    "buffer_to_lip": "Buffer to LIP",
}


def reaction_time(result: Result, **where: Any) -> tuple[float, float]:
    """The mean of the trials that weren't missed, and its standard error."""
    times = np.array([each for each in result.column("cycles", **where) if each is not None])
    if len(times) < 2:
        return (times[0] if len(times) else np.nan), 0.0
    return times.mean(), times.std(ddof=1) / np.sqrt(len(times))


def train(result: Result) -> dict[str, Figure]:
    figure, axes = panels("The delta rule learns three coordinate transformations", 2, 3)
    for curve, picture, (name, title) in zip(axes[:3], axes[3:], _WEIGHTS.items(), strict=True):
        epochs = result.column("epoch", weights=name)
        for column, label in (("error", "training patterns"), ("unseen_error", "unseen patterns")):
            curve.plot(epochs, result.column(column, weights=name), ".-", markersize=3, label=label)
        curve.axhline(1, color="grey", linestyle="--", label="the paper's criterion")
        curve.set(title=title, xlabel="epoch", ylabel="RMS error (degrees)", ylim=(0, None))
        weights = result.maps[f"weights/{name}"][-1]
        reach = weights.abs().quantile(0.995).item()
        image = picture.imshow(
            weights.numpy(), cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto"
        )
        picture.set(xlabel="from unit (7 eye-position channels)", ylabel="to unit")
        figure.colorbar(image, label="weight", extend="both")
    axes[0].legend()
    return {"training": figure}
