"""Object-based neglect (Deco and Rolls 2002, Figures 2 and 3), its controls and its reach."""

from attentionnets.experiments.neglect._run import MODELS, Settings, evaluate

__all__ = ["MODELS", "Settings", "evaluate"]
