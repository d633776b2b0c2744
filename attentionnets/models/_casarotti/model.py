"""Casarotti, Zorzi and Umilta's network: LIP, a memory buffer and the frontal eye field."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor, nn

from attentionnets._checks import check_count, check_finite, check_shape, has_values
from attentionnets.functional import neural_field_output, unroll
from attentionnets.models._casarotti.config import CasarottiConfig, CasarottiTraining
from attentionnets.models._casarotti.pathways import Pathway
from attentionnets.models._casarotti.space import (
    EYE_RANGE,
    FIELD,
    SPACING,
    Location,
    as_locations,
    as_numbers,
    centre_of_mass,
    check_within,
)
from attentionnets.models._casarotti.training import draw_lessons, teach
from attentionnets.nn import BasisFunctionLayer, NeuralFieldCell
from attentionnets.nn._constants import leave_out_of_state_dict

# While detecting, trials that have finished leave the batch after this many cycles.
_ROUND = 20


class CasarottiState(NamedTuple):
    """A tensor for each map. As states they are ``(B, 1, H, W)``; x and y grow with the index.

    Attributes:
        lip: Eye-centred, 11 x 11. Each place's seven gain-modulated units share one state.
        buffer: Head-centred, 11 x 17, shared likewise.
        fef: The saccade's vector, 11 x 11.
    """

    lip: Tensor
    buffer: Tensor
    fef: Tensor


class _Drive(NamedTuple):
    """What stays the same from cycle to cycle. Each tensor has one row, or one for each trial."""

    vision: Tensor
    plan: Tensor
    lip_to_fef: Pathway
    lip_to_buffer: Pathway
    buffer_to_lip: Pathway


class Casarotti(nn.Module):
    """Attention from saccade planning (Casarotti, Zorzi and Umilta 2005).

    LIP's basis functions feed the frontal eye field (FEF) and a head-centred memory buffer, which
    feeds LIP back. A plan in FEF reaches LIP through the transpose of the trained weights, and
    that is all the attention there is. A new model must be trained: call :meth:`fit`.

    Locations are ``(x, y)`` in degrees from the fovea, up to 40 along each axis. The eye position
    is horizontal, up to 24. Each is given once for all trials, or with a row for each.

    Args:
        config: The constants.
        **constants: Single fields of :class:`CasarottiConfig` to change.

    Example:
        >>> model = Casarotti().fit()  # doctest: +SKIP
        >>> cued = model(plan=(16, 0), cycles=90)  # doctest: +SKIP
        >>> valid, invalid = model.detect([(16, 0), (-16, 0)], cued)  # doctest: +SKIP
    """

    is_trained: Tensor

    def __init__(self, config: CasarottiConfig | None = None, **constants: Any) -> None:
        super().__init__()
        self.config = config = replace(config or CasarottiConfig(), **constants)
        head_centred = range(-FIELD - EYE_RANGE, FIELD + EYE_RANGE + 1, SPACING)
        self.lip_units = BasisFunctionLayer()
        self.buffer_units = BasisFunctionLayer(
            head_centred, width=config.buffer_sigma, width_growth=0
        )
        self.fef_units = BasisFunctionLayer(width=config.fef_sigma, width_growth=0)
        self.lip = self._field(config.lip_lateral_gain, config.lip_rate, self.lip_units)
        self.buffer = self._field(config.buffer_lateral_gain, config.buffer_rate, self.buffer_units)
        self.fef = self._field(config.fef_lateral_gain, config.fef_rate, self.fef_units)
        leave_out_of_state_dict(self)
        self.lip_to_fef = _weights(self.lip_units, self.fef_units)
        self.lip_to_buffer = _weights(self.lip_units, self.buffer_units)
        self.buffer_to_lip = _weights(self.buffer_units, self.lip_units)
        self.register_buffer("is_trained", torch.tensor(False))

    def _field(self, gain: float, rate: float, units: BasisFunctionLayer) -> NeuralFieldCell:
        return NeuralFieldCell(
            self.config.lateral_sigma / SPACING,
            inhibition=self.config.inhibition,
            inhibition_sigma=self.config.inhibition_sigma / SPACING,
            gain=gain,
            rate=rate,
            radius=len(units.x) - 1,
        )

    def fit(
        self, generator: torch.Generator | None = None, training: CasarottiTraining | None = None
    ) -> Self:
        """Train the three sets of weights from where they stand, and return the model.

        Args:
            generator: Draws the patterns. Without one, they are the same on every call.
            training: The paper's procedure by default, which takes some seconds.
        """
        training = training or CasarottiTraining()
        generator = generator or torch.Generator().manual_seed(0)
        self.is_trained.fill_(False)
        for name, lesson in draw_lessons(self, training.patterns, generator).items():
            for _ in teach(name, lesson, training):
                pass
        self.is_trained.fill_(True)
        return self

    def forward(
        self,
        target: Location | None = None,
        state: CasarottiState | None = None,
        *,
        plan: Location | None = None,
        eye_position: Tensor | float = 0.0,
        contrast: Tensor | float = 1.0,
        plan_strength: Tensor | float = 1.0,
        cycles: int = 1,
        trajectory: bool = False,
    ) -> CasarottiState:
        """Run for some cycles with these inputs held on.

        Args:
            target: A visible target's place on the retina, if there is one.
            state: Where to go on from; rest by default.
            plan: The goal of a planned saccade, if there is one.
            eye_position: Where the eyes are now. To move them, change it between calls. One
                number for all the trials is faster than ``(B,)``.
            contrast: Scales the target; 0 hides it in that row.
            plan_strength: Scales the plan likewise.
            cycles: How many steps to take.
            trajectory: Return the state after every cycle, as ``(B, T, 1, H, W)``.

        Raises:
            RuntimeError: If the model hasn't been trained.
            ValueError: If a location or an eye position is outside the field.
        """
        check_count(cycles, "cycles")
        inputs, state = self._prepare(target, state, plan, eye_position, contrast, plan_strength)
        state, _ = unroll(self._cycle, self._drive(*inputs), cycles, state, trajectory=trajectory)
        _check_state(state)
        return state

    @torch.no_grad()
    def detect(
        self,
        target: Location,
        state: CasarottiState | None = None,
        *,
        plan: Location | None = None,
        eye_position: Tensor | float = 0.0,
        contrast: Tensor | float = 1.0,
        plan_strength: Tensor | float = 1.0,
        limit: int = 1000,
    ) -> Tensor:
        """Reaction times ``(B,)``: the first cycle at which any LIP unit reaches the threshold.

        A trial that hasn't by cycle ``limit`` is a miss, and gives NaN. The other arguments are
        those of :meth:`forward`.
        """
        check_count(limit, "limit")
        inputs, state = self._prepare(target, state, plan, eye_position, contrast, plan_strength)
        times = torch.full((len(state.lip),), torch.nan, device=state.lip.device)
        waiting = torch.arange(len(times), device=times.device)
        for start in range(0, limit, _ROUND):
            if len(waiting) == 0 or times.is_meta:
                break
            drive = self._drive(*(each if len(each) == 1 else each[waiting] for each in inputs))
            cycles = min(_ROUND, limit - start)
            state, cycle = unroll(self._cycle, drive, cycles, state, until=self._reached)
            assert cycle is not None
            _check_state(state)
            done = cycle > 0
            times[waiting[done]] = (start + cycle[done]).to(times.dtype)
            waiting, state = waiting[~done], CasarottiState(*(each[~done] for each in state))
        return times

    def decode(self, state: CasarottiState) -> CasarottiState:
        """Where each map's hill is: ``(B, 2)`` degrees, or ``(B, T, 2)``; NaN if it is silent.

        That is the centre of mass of the output above half its peak. ``fef`` is the saccade.
        """
        pairs = zip(state, self._units(), strict=True)
        return CasarottiState(*(centre_of_mass(neural_field_output(x), map) for x, map in pairs))

    def _units(self) -> tuple[BasisFunctionLayer, ...]:
        return self.lip_units, self.buffer_units, self.fef_units

    def _reached(self, state: CasarottiState) -> Tensor:
        return state.lip.amax((1, 2, 3)) >= self.config.threshold

    def _prepare(
        self,
        target: Location | None,
        state: CasarottiState | None,
        plan: Location | None,
        eye_position: Tensor | float,
        contrast: Tensor | float,
        plan_strength: Tensor | float,
    ) -> tuple[tuple[Tensor, ...], CasarottiState]:
        """Check everything; give the arguments of ``_drive``, and a state with every row."""
        if has_values(self.is_trained) and not self.is_trained:
            raise RuntimeError(
                "this Casarotti model is untrained: use Casarotti().fit(), or load_checkpoint() "
                "on the checkpoint.pt from `attentionnets train experiment=remapping`"
            )
        like = self.lip_to_fef
        given = {
            "target": as_locations((0, 0) if target is None else target, "target", like),
            "plan": as_locations((0, 0) if plan is None else plan, "plan", like),
            "eye_position": as_numbers(eye_position, "eye_position", like),
            "contrast": as_numbers(contrast, "contrast", like) * (target is not None),
            "plan_strength": as_numbers(plan_strength, "plan_strength", like) * (plan is not None),
        }
        check_within(given["eye_position"], "eye_position", EYE_RANGE)
        shapes = [(1, len(units.y), len(units.x)) for units in self._units()]
        if state is None:
            state = CasarottiState(*(like.new_zeros(1, *shape) for shape in shapes))
        if not isinstance(state, CasarottiState):
            raise TypeError(f"state must be a CasarottiState, got {type(state).__name__}")
        for name, value, shape in zip(state._fields, state, shapes, strict=True):
            check_shape(value, f"state.{name}", ("B", *shape))
            given[f"state.{name}"] = value
        rows = {name: len(value) for name, value in given.items() if len(value) != 1}
        if len(set(rows.values())) > 1:
            raise ValueError(f"inputs must have one row, or the same number of rows; got {rows}")
        batch = max(rows.values(), default=1)
        vision = self.lip_units.tuning(given["target"]) * given["contrast"][:, None, None, None]
        goal = self.fef_units.tuning(given["plan"]) * given["plan_strength"][:, None, None, None]
        state = CasarottiState(*(each.expand(batch, -1, -1, -1) for each in state))
        return (vision, goal, given["eye_position"]), state

    def _drive(self, vision: Tensor, plan: Tensor, eye_position: Tensor) -> _Drive:
        gain = self.lip_units.gain(eye_position).flatten(1)
        weights = self.lip_to_fef, self.lip_to_buffer, self.buffer_to_lip
        return _Drive(
            self.config.visual_gain * vision,
            self.config.plan_gain * plan,
            *(Pathway(weight, gain) for weight in weights),
        )

    def _cycle(self, drive: _Drive, state: CasarottiState | None) -> CasarottiState:
        assert state is not None
        config = self.config
        lip, buffer, fef = (neural_field_output(each).flatten(1) for each in state)
        to_lip = config.buffer_to_lip_gain * drive.buffer_to_lip.forward(buffer)
        to_lip = to_lip.add(drive.lip_to_fef.backward(fef), alpha=config.feedback_gain)
        to_buffer = config.lip_to_buffer_gain * drive.lip_to_buffer.forward(lip)
        to_fef = config.lip_to_fef_gain * drive.lip_to_fef.forward(lip)
        return CasarottiState(
            self.lip(drive.vision + to_lip.view_as(state.lip), state.lip),
            self.buffer(to_buffer.view_as(state.buffer), state.buffer),
            self.fef(drive.plan + to_fef.view_as(state.fef), state.fef),
        )


def _weights(source: BasisFunctionLayer, goal: BasisFunctionLayer) -> nn.Parameter:
    """They need no gradients, so a simulation keeps no graph unless the caller asks for one."""
    zeros = torch.zeros(len(goal.y) * len(goal.x), source.out_features)
    return nn.Parameter(zeros, requires_grad=False)


def _check_state(state: CasarottiState) -> None:
    for name, value in zip(state._fields, state, strict=True):
        check_finite(value, f"the state of {name}")
