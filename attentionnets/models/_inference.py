"""Skipping autograd's bookkeeping, a good part of the cost of operations on small maps."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from attentionnets._checks import has_values


def without_autograd_if_possible(*inputs: object) -> AbstractContextManager[Any]:
    """Inference mode, unless a tensor among the inputs is being differentiated or traced.

    Pass what is computed inside through one more operation outside, so that callers get ordinary
    tensors.
    """
    for each in inputs:
        if isinstance(each, Tensor) and (
            not has_values(each)
            or (each.requires_grad and torch.is_grad_enabled())
            or unpack_dual(each).tangent is not None
        ):
            return nullcontext()
    return torch.inference_mode()
