"""Deco and Rolls's Figures 2 and 3, the controls, other shapes and a user's drawing."""

from matplotlib.figure import Figure

from attentionnets.experiments import Result
from attentionnets.reporting._figures._spots import spots
from attentionnets.reporting._figures._style import panels

_PANELS = {
    "a": "(a) intact",
    "b": "(b) one object",
    "c": "(c) two objects",
    "d": "(d) close together",
    "e": "(e) joined",
}
_CONTROLS = {
    "alone": "the left object of (d), alone",
    "half_graded": "half-constant, half-graded lesion",
    "mirrored": "mirrored lesion",
    "global": "global inhibition",
    "printed": "equation 16 as printed",
    "blank": "blank image, intact",
}
_DRAWING = {"drawing_intact": "intact", "drawing_lesioned": "lesioned"}


def evaluate(result: Result) -> dict[str, Figure]:
    figures = {}
    if "a/image" in result.arrays:
        figures["figure_2"] = _sheet(result, "Figure 2", _PANELS, 5)
        figures["figure_3"] = _profile(result)
        figures["controls"] = _sheet(result, "Controls", _CONTROLS, 3)
    shapes = {
        f"shape {index}": f"{row['shape']}: {'as' if row['object_based'] else 'NOT as'} in 2c"
        for index, row in enumerate(row for row in result.trials if "shape" in row)
        if f"shape {index}/image" in result.arrays
    }
    if shapes:
        figures["other_shapes"] = _sheet(result, "Other shapes", shapes, min(len(shapes), 4))
    if "drawing_intact/image" in result.arrays:
        figures["drawing"] = _sheet(result, "Your drawing", _DRAWING, 2, side=5.0)
    return figures


def _sheet(
    result: Result, title: str, names: dict[str, str], columns: int, side: float = 3.2
) -> Figure:
    rows = -(-len(names) // columns)
    figure, axes = panels(
        f"{title}: spots mark attended PP pools", rows, columns, (side, side + 0.2)
    )
    for each in axes:
        each.set_axis_off()
    for each, (name, label) in zip(axes, names.items(), strict=False):
        spots(each, result.arrays[f"{name}/image"], result.arrays[f"{name}/attended"], label, side)
    return figure


def _profile(result: Result) -> Figure:
    figure, (axes,) = panels("Figure 3: PP's firing across the two objects", size=(6.5, 3.6))
    for name, label in (("a", "intact (2a)"), ("c", "lesioned (2c)")):
        axes.plot(1000 * result.arrays[f"{name}/profile"], label=label)
    for index, column in enumerate(result.arrays["c/columns"].tolist()):
        label = "_" if index else "an object's centre"
        axes.axvline(column, color="grey", linestyle=":", label=label)
    axes.set(xlabel="horizontal position", ylabel="mean rate of a column (spikes/s)")
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_ylim(0, None)
    axes.legend(loc="upper center", fontsize="small")
    return figure
