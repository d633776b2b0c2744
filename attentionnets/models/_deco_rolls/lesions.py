"""The factor ``L`` that is left of each parietal pool."""

import torch
from torch import Tensor

from attentionnets._checks import has_values

_WORST = 0.1  # printed


def named_lesion(name: str | None, width: int, like: Tensor) -> Tensor:
    """``L`` for each column, ``(W,)``, with the dtype and device of ``like``."""
    share = torch.arange(1, width + 1, device=like.device) / width
    if name is None:
        share = torch.ones_like(share)
    elif name == "mirrored":
        share = share.flip(0)
    elif name == "half_graded":
        share = share * (share > 0.5)
    return (_WORST + (1 - _WORST) * share).to(like.dtype)


def own_lesion(lesion: Tensor) -> Tensor:
    """A checked copy ``(h, w)`` of a user's map."""
    if not isinstance(lesion, Tensor):
        raise TypeError(f"lesion must be a name, a tensor or None, got {type(lesion).__name__}")
    shape = tuple(lesion.shape)
    if not shape or 0 in shape or any(size != 1 for size in shape[:-2]):
        raise ValueError(f"lesion must have shape (h, w) or (w,), got {shape}")
    lesion = lesion.detach().to(torch.get_default_dtype(), copy=True).reshape(-1, shape[-1])
    if has_values(lesion) and not ((lesion >= 0) & (lesion <= 1)).all():
        low, high = lesion.aminmax()
        raise ValueError(f"lesion must be between 0 (dead) and 1 (intact), got {low:g} to {high:g}")
    return lesion
