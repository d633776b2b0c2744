"""Classic neural models of visual attention as differentiable PyTorch modules.

Subpackages load on first use, so ``import attentionnets`` alone doesn't import torch.
"""

import importlib
from types import ModuleType

__version__ = "0.1.0"

_SUBPACKAGES = ("data", "functional", "metrics", "models", "nn", "stimuli")


def __getattr__(name: str) -> ModuleType:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
