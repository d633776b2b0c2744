"""Casarotti, Zorzi and Umilta's Figure 4, with the control that has no shift."""

import numpy as np
from matplotlib.figure import Figure

from attentionnets.experiments import Result
from attentionnets.experiments.perturbation import CONDITIONS, CONTROLS
from attentionnets.reporting._figures import _casarotti
from attentionnets.reporting._figures._style import panels

train = _casarotti.train


def evaluate(result: Result) -> dict[str, Figure]:
    title = "Figure 4: cueing across a shift of the eyes (means and standard errors)"
    figure, (times, change) = panels(title, 1, 2, (5.2, 3.8))
    intervals = result.arrays["intervals"].tolist()
    for name in (*CONDITIONS, *CONTROLS):
        cells = [_casarotti.reaction_time(result, condition=name, interval=n) for n in intervals]
        means, errors = np.transpose(cells)
        style = "x--" if name in CONTROLS else "o-"
        condition = name.removeprefix("no_shift_")
        colour = _casarotti.COLOURS[condition]
        label = condition.replace("_", "-") + (", no shift" if name in CONTROLS else "")
        times.errorbar(intervals, means, errors, fmt=style, color=colour, capsize=3, label=label)
        change.plot(intervals, means - means[0], style, color=colour)
    times.set(title=f"{result.metrics['misses']} misses left out", ylabel="reaction time (cycles)")
    change.set(title="Change from the first interval", ylabel="cycles")
    for axes in (times, change):
        axes.set(xlabel="cycles from the shift to the target", xticks=intervals)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return {"reaction_times": figure}
