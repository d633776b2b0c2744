"""Local learning rules as ``torch.optim.Optimizer``s. They need no autograd."""

from attentionnets.optim._delta_rule import DeltaRule

__all__ = ["DeltaRule"]
