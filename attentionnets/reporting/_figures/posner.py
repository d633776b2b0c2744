"""Casarotti, Zorzi and Umilta's Figure 3, and a trial of each kind as it unfolds."""

import torch
from matplotlib.figure import Figure

from attentionnets.experiments import Result
from attentionnets.experiments.posner import PAPER_CYCLES
from attentionnets.reporting._figures import _casarotti
from attentionnets.reporting._figures._style import panels

train = _casarotti.train


def evaluate(result: Result) -> dict[str, Figure]:
    figure, (bars, course) = panels("Figure 3: a saccade plan as a spatial cue", 1, 2, (4.8, 3.6))
    for name in PAPER_CYCLES:
        colour = _casarotti.COLOURS[name]
        mean, error = _casarotti.reaction_time(result, condition=name)
        bars.bar(name, mean, yerr=error, color=colour, capsize=4)
        peak = result.curves[f"{name}/lip_peak"]
        cycles = torch.arange(1, len(peak) + 1) - result.arrays["onset"]
        course.plot(cycles, peak, color=colour, label=name)
    bars.plot(list(PAPER_CYCLES), list(PAPER_CYCLES.values()), "kD", mfc="white", label="paper")
    bars.set(title=f"Mean and standard error; {result.metrics['misses']} misses")
    bars.set(ylabel="reaction time (cycles)")
    bars.legend(loc="upper left")
    course.axhline(result.arrays["threshold"].item(), color="grey", ls="--", label="threshold")
    course.set(title="One target under each kind of cue", xlabel="cycles from the target's onset")
    course.set(ylabel="LIP's highest state")
    course.legend(loc="lower right")
    return {"reaction_times": figure}
