"""Taylor and Stein's Figure 4."""

from matplotlib.figure import Figure

from attentionnets.experiments import Result
from attentionnets.reporting._figures._style import panels


def evaluate(result: Result) -> dict[str, Figure]:
    figure, (axes,) = panels("Figure 4: steps to criterion against connectivity", size=(6, 4))
    limit = result.arrays["steps"].item()
    for percent in (90, 95):
        medians = result.arrays[f"median_{percent}"].clamp_max(limit + 2)
        axes.plot(100 * result.arrays["levels"], medians, "o-", label=f"Phi = 0.{percent}")
    axes.axhline(limit + 0.5, color="black", linewidth=1, label="above this: never reached")
    axes.set(xlabel="connectivity (%)", ylabel="median steps", ylim=(0, None))
    axes.legend(loc="center right")
    return {"figure_4": figure}
