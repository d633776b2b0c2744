"""Stateless tensor maths. Each layer in :mod:`attentionnets.nn` wraps a function from here."""

from attentionnets.functional._basis import gaussian_tuning, sigmoid_gain
from attentionnets.functional._gabor import gabor_conv2d, gabor_kernels
from attentionnets.functional._gate import spatial_gate
from attentionnets.functional._inhibition_of_return import (
    InhibitionState,
    inhibition_of_return_step,
)
from attentionnets.functional._kernels import (
    dog_kernel,
    gaussian_kernel,
    step_kernel,
    uniform_kernel,
)
from attentionnets.functional._lateral import lateral_conv2d
from attentionnets.functional._lateral_inhibition import lateral_inhibition_step
from attentionnets.functional._mean_field import (
    MeanFieldState,
    integrate_and_fire_rate,
    mean_field_step,
)
from attentionnets.functional._neural_field import neural_field_output, neural_field_step
from attentionnets.functional._priority import error_vectors, priority_map
from attentionnets.functional._pyramid import (
    PyramidState,
    pyramid_level_sizes,
    pyramid_wta,
    pyramid_wta_step,
)
from attentionnets.functional._saliency_attention import saliency_attention
from attentionnets.functional._soft_wta import soft_wta, soft_wta_step
from attentionnets.functional._unroll import unroll

__all__ = [
    "InhibitionState",
    "MeanFieldState",
    "PyramidState",
    "dog_kernel",
    "error_vectors",
    "gabor_conv2d",
    "gabor_kernels",
    "gaussian_kernel",
    "gaussian_tuning",
    "inhibition_of_return_step",
    "integrate_and_fire_rate",
    "lateral_conv2d",
    "lateral_inhibition_step",
    "mean_field_step",
    "neural_field_output",
    "neural_field_step",
    "priority_map",
    "pyramid_level_sizes",
    "pyramid_wta",
    "pyramid_wta_step",
    "saliency_attention",
    "sigmoid_gain",
    "soft_wta",
    "soft_wta_step",
    "spatial_gate",
    "step_kernel",
    "uniform_kernel",
    "unroll",
]
