"""The Deco-Rolls network, from pixels to settled attention."""

import math
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from attentionnets._checks import check_count, check_images, check_shape
from attentionnets.functional._resize import shrink
from attentionnets.functional._unroll import _fieldwise
from attentionnets.models._deco_rolls.biases import object_strengths, spatial_strengths
from attentionnets.models._deco_rolls.config import DecoRollsConfig, DecoRollsGlobalConfig
from attentionnets.models._deco_rolls.dynamics import DecoRollsState, Drive, Dynamics, templates
from attentionnets.models._deco_rolls.lesions import named_lesion, own_lesion
from attentionnets.models._deco_rolls.noise import noise_steps
from attentionnets.models._deco_rolls.retina import Retina, to_pixels
from attentionnets.models._deco_rolls.settling import DecoRollsHistory, settle
from attentionnets.models._inference import without_autograd_if_possible
from attentionnets.nn._constants import leave_out_of_state_dict

# On a CPU, images are settled in groups of about this many V1 pools, which stay in its cache.
_POOLS_AT_ONCE = 2**19


class DecoRollsOutput(NamedTuple):
    """Where attention settled. The first five are means over the run's closing window.

    Attributes:
        parietal: ``(B, 1, H, W)``, PP's rates in spikes per ms.
        attended: ``(B, 1, H, W)``, true where ``current`` passes the threshold.
        current: ``(B, 1, H, W)``, PP's currents.
        it: ``(B, N)``, the rate of each object's IT pool.
        features: ``(B, K)``, the mean rate of each V1 feature over all places.
        state: The last state, from which a run can go on.
        history: The frames that were asked for.
    """

    parietal: Tensor
    attended: Tensor
    current: Tensor
    it: Tensor
    features: Tensor
    state: DecoRollsState
    history: DecoRollsHistory


class DecoRolls(nn.Module):
    """Object-based neglect in a mean-field model of attention (Deco and Rolls 2002).

    Gabor wavelets drive V1, which is reciprocally connected to a parietal map (PP) and, with
    ``objects``, to inferior temporal pools (IT). Attention is where PP settles. Under local
    inhibition, a graded lesion of PP leaves the left half of each object unattended.

    Args:
        lesion: ``"gradient"`` (equation 17), ``"mirrored"``, ``"half_graded"``, or a map
            ``(h, w)`` or ``(w,)`` from 0 (dead) to 1 (intact), which is stretched over PP.
            None leaves the config's.
        config: The constants.
        **constants: Single fields of :class:`DecoRollsConfig` to change.

    Attributes:
        object_weights: ``(N, K)``, the Hebbian weights between IT and V1's features; 0 when new.

    Example:
        >>> from attentionnets.stimuli import line_drawings
        >>> images = line_drawings("flower", torch.tensor([[[50.0, 33.0]]]))
        >>> attended = DecoRolls(lesion="gradient")(images).attended
        >>> bool(attended[..., 51:].sum() > 5 * attended[..., :50].sum())
        True
    """

    _CONFIG: ClassVar[type[DecoRollsConfig]] = DecoRollsConfig
    lesion_map: Tensor | None

    def __init__(
        self,
        lesion: str | Tensor | None = None,
        *,
        config: DecoRollsConfig | None = None,
        **constants: Any,
    ) -> None:
        super().__init__()
        own = None if lesion is None or isinstance(lesion, str) else own_lesion(lesion)
        if lesion is not None:
            constants["lesion"] = lesion if own is None else None
        self.config = replace(config or self._CONFIG(), **constants)
        self.retina, self.dynamics = Retina(self.config), Dynamics(self.config)
        leave_out_of_state_dict(self)
        self.register_buffer("lesion_map", own)
        weights = torch.zeros(self.config.objects, self.config.scales * self.config.orientations)
        self.object_weights = nn.Parameter(weights, requires_grad=False)

    def forward(
        self,
        images: Tensor,
        *,
        object_bias: Tensor | None = None,
        spatial_bias: Tensor | None = None,
        generator: torch.Generator | None = None,
        steps: int | None = None,
        state: DecoRollsState | None = None,
        frames: int = 0,
    ) -> DecoRollsOutput:
        """Let the network settle on each image.

        Args:
            images: ``(B, C, H, W)`` with C of 1 or 3, float in [0, 1] or uint8; light lines on
                dark or dark on light.
            object_bias: The object to look for: indices ``(B,)`` or strengths ``(B, N)``.
            spatial_bias: The place to look at: ``(B, 2)`` as ``(x, y)`` in the image's pixels,
                or strengths ``(B, 1, h, w)`` at any resolution.
            generator: Gives each row its own noise, so a repeated image is a run for each of
                several seeds. Without one, every row of every call gets the same noise.
            steps: The length of the run, in place of the config's.
            state: An earlier output's state, to go on from with a ``generator``; rest by default.
            frames: How many evenly spaced steps to keep in ``history``.

        Raises:
            ValueError: If an input isn't finite, or the dynamics diverge.
        """
        steps = self.config.steps if steps is None else steps
        check_count(steps, "steps")
        check_count(frames, "frames", least=0)
        if frames > steps:
            raise ValueError(f"frames must be at most steps ({steps}), got {frames}")
        check_images(images)
        config, like, batch = self.config, self.object_weights, len(images)
        size = self.retina.size(images.shape[2], images.shape[3])
        objects = object_strengths(object_bias, batch, config.objects, like)
        places = spatial_strengths(spatial_bias, images, size, config.spatial_bias_sigma, like)
        if state is not None:
            if not isinstance(state, DecoRollsState):
                raise TypeError(f"state must be an output's .state, got {type(state).__name__}")
            if generator is None and config.noise:
                raise ValueError(
                    "going on from a state needs a generator, kept from call to call; without "
                    "one, each call would replay the same noise, which acts as a bias"
                )
            check_shape(state.v1.current, "state.v1.current", (batch, like.shape[1], *size))

        at_once = _POOLS_AT_ONCE // (like.shape[1] * math.prod(size)) if like.is_cpu else batch
        at_once = max(at_once, 1)
        groups = []
        for first in range(0, max(batch, 1), at_once):
            rows = slice(first, first + at_once)
            drive = self._drive(images[rows], objects[rows], places[rows])
            noise = noise_steps(
                (1 if generator is None else len(drive.v1), sum(drive.pools())),
                config.noise / math.sqrt(config.dt),
                torch.Generator().manual_seed(0) if generator is None else generator,
                like,
                config.fresh_noise,
            )
            start = drive.rest() if state is None else _rows(state, rows)
            with without_autograd_if_possible(*drive, *start.v1, *start.parietal, *start.it):
                last, means, history = settle(self.dynamics, drive, start, noise, steps, frames)
            if not like.is_meta and not all(each.current.isfinite().all() for each in last):
                raise ValueError("the dynamics diverged to NaN or infinity; weaken the weights")
            groups.append((last, means, history))
        last, means, history = _fieldwise(lambda *parts: torch.cat(parts), *groups)
        parietal, current = (to_pixels(each, images.shape[2:]) for each in means[:2])
        return DecoRollsOutput(
            parietal, current > config.threshold, current, means.it, means.features, last, history
        )

    def lesion_factor(self, height: int, width: int) -> Tensor:
        """``L`` for a PP of this size, ``(height, width)``."""
        like = self.object_weights
        if self.lesion_map is None:
            return named_lesion(self.config.lesion, width, like).expand(height, width)
        return shrink(self.lesion_map[None, None], (height, width), like.dtype)[0, 0]

    def _drive(self, images: Tensor, objects: Tensor, places: Tensor) -> Drive:
        config = self.config
        lesion = self.lesion_factor(places.shape[2], places.shape[3])
        return Drive(
            v1=self.retina(images) + config.background,
            parietal=config.spatial_bias * places + lesion * config.background,
            it=config.object_bias * objects + config.background,
            lesion=lesion,
            damage=1 - lesion,
            templates=templates(self.object_weights),
        )

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *args: Any) -> None:
        # A user's map is no part of the config, so a rebuilt model has no place for it yet.
        if (saved := state.get(f"{prefix}lesion_map")) is not None:
            self.lesion_map = self.object_weights.new_empty(saved.shape)
        super()._load_from_state_dict(state, prefix, *args)


class DecoRollsGlobal(DecoRolls):
    """The earlier form of :class:`DecoRolls`, for biased competition: global inhibition, and IT.

    Once ``object_weights`` are learned, an object bias moves PP to that object's place, and a
    spatial bias makes IT name the object there. Only the default constants differ; they are
    :class:`DecoRollsGlobalConfig`'s.

    Example:
        >>> DecoRollsGlobal()(torch.zeros(1, 1, 20, 20), object_bias=torch.tensor([2])).it > 0
        tensor([[False, False,  True, False]])
    """

    _CONFIG = DecoRollsGlobalConfig


def _rows(state: DecoRollsState, rows: slice) -> DecoRollsState:
    return _fieldwise(lambda each: each[rows], state)
