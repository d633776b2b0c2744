"""The constants of Casarotti, Zorzi and Umilta's model, and of its training."""

from dataclasses import dataclass

from attentionnets._checks import check_count, check_fraction, check_non_negative, check_positive


@dataclass(frozen=True, kw_only=True)
class CasarottiConfig:
    """The paper prints none of these. Widths are in degrees, and rates are per cycle.

    Those marked *fitted* were fitted together: to the paper's three reaction times (180, 209 and
    232 cycles), to the directions of the effects in its Figure 4, and for accurate remapping.
    The rest were chosen.

    Attributes:
        lip_rate: ``k``, the decay of LIP (fitted).
        buffer_rate: ``q``, the decay of the memory buffer (fitted).
        fef_rate: The decay of FEF, also ``q`` in the paper.
        visual_gain: The strength of a target's input to LIP (fitted).
        plan_gain: The strength of a plan's input to FEF.
        feedback_gain: The strength of FEF's feedback to LIP; 0 removes attention (fitted).
        lip_to_fef_gain: The strength of those trained weights (fitted).
        lip_to_buffer_gain: Likewise (fitted).
        buffer_to_lip_gain: Likewise (fitted).
        lip_lateral_gain: The strength of the lateral connections in LIP (fitted).
        buffer_lateral_gain: The same in the buffer (fitted).
        fef_lateral_gain: The same in FEF.
        lateral_sigma: The reach of lateral excitation.
        inhibition: ``g``, the strength of lateral inhibition (fitted).
        inhibition_sigma: Its reach; ``lateral_sigma / sqrt(d)`` in the paper's symbols (fitted).
        threshold: The state of a LIP unit at which a target counts as detected (fitted).
        fef_sigma: The width of a plan, and of the hills that FEF is taught.
        buffer_sigma: The width of the hills that the buffer is taught.
        lip_least_sigma: LIP is taught its own visual tuning, but no narrower than this.
    """

    lip_rate: float = 0.0225
    buffer_rate: float = 0.01
    fef_rate: float = 0.05
    visual_gain: float = 0.935
    plan_gain: float = 6.0
    feedback_gain: float = 0.128
    lip_to_fef_gain: float = 0.15
    lip_to_buffer_gain: float = 0.105
    buffer_to_lip_gain: float = 1.05
    lip_lateral_gain: float = 0.005
    buffer_lateral_gain: float = 0.332
    fef_lateral_gain: float = 0.02
    lateral_sigma: float = 8.0
    inhibition: float = 0.175
    inhibition_sigma: float = 33.0
    threshold: float = 1.048
    fef_sigma: float = 8.0
    buffer_sigma: float = 12.0
    lip_least_sigma: float = 9.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            may_be_zero = name.endswith(("_gain", "inhibition"))
            (check_non_negative if may_be_zero else check_positive)(value, name)
            if name.endswith("_rate"):
                check_fraction(value, name)


@dataclass(frozen=True, kw_only=True)
class CasarottiTraining:
    """How the three sets of weights are trained.

    Attributes:
        patterns: Random pairs of a target and an eye position (printed).
        rate: The delta rule's learning rate (printed).
        criterion: Training stops once the root mean square error of the centre of mass is below
            this many degrees (printed).
        check_every: The epochs between two looks at that error.
        max_epochs: Training that hasn't met the criterion by then is an error.
    """

    patterns: int = 330
    rate: float = 0.01
    criterion: float = 1.0
    check_every: int = 40
    max_epochs: int = 10_000

    def __post_init__(self) -> None:
        check_count(self.patterns, "patterns")
        check_positive(self.rate, "rate")
        check_positive(self.criterion, "criterion")
        check_count(self.check_every, "check_every")
        check_count(self.max_epochs, "max_epochs", least=self.check_every)
