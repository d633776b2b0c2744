"""Local learning rules as ``torch.optim.Optimizer``s. They need no autograd."""

from attentionnets.optim._delta_rule import DeltaRule
from attentionnets.optim._hebb import Hebb

__all__ = [
    "DeltaRule",
    "Hebb",
]
