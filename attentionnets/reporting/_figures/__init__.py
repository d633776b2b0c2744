"""The papers' figures, redrawn from a run.

Module ``NAME`` belongs to experiment ``NAME``. It has a function for each of that experiment's
commands, ``evaluate(result)`` or ``train(result)``, which returns figures by file name.
"""

import importlib

from matplotlib.figure import Figure

from attentionnets.experiments import Result


def draw(experiment: str, command: str, result: Result) -> dict[str, Figure]:
    return getattr(importlib.import_module(f"{__name__}.{experiment}"), command)(result)
