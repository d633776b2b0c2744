"""One module for each paradigm. An experiment takes a model and settings, and writes no files.

A module ``NAME`` here is ``experiment=NAME`` on the command line. It has a frozen dataclass
``Settings``, and ``evaluate(model, settings, context)``, ``train(model, settings, context)`` or
both. Each returns a :class:`Result`; ``train`` changes the model in place. ``MODELS`` lists the
classes that it accepts, and ``NEEDS_TRAINING = True`` makes the command ``evaluate`` train first
when it is given no checkpoint. An experiment that reads a data set maps each choice of ``data=`` to
a frozen dataclass in ``DATA``, and gets the chosen one as a fourth argument.
"""

from attentionnets.experiments._context import Context
from attentionnets.experiments._result import Claim, Result

__all__ = ["Claim", "Context", "Result"]
