"""Constants are buffers, and ``learnable=True`` makes them parameters of the same name."""

from torch import Tensor, nn


def register_constant(module: nn.Module, name: str, value: Tensor, learnable: bool) -> None:
    value = value.detach().clone()
    if learnable:
        module.register_parameter(name, nn.Parameter(value))
    else:
        module.register_buffer(name, value)
