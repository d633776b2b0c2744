"""The constants of VISIT."""

from dataclasses import dataclass

from attentionnets._checks import (
    check_choice,
    check_count,
    check_each,
    check_fraction,
    check_non_negative,
    check_positive,
)

# Each colour's range of hue in degrees, as its middle and its reach either way.
HUES = {"red": (355, 35), "yellow": (52.5, 22.5), "green": (120, 45), "blue": (227.5, 42.5)}
FEATURES = (*HUES, "horizontal", "vertical", "tilted", "large", "small")


@dataclass(frozen=True, kw_only=True)
class VisitConfig:
    """The paper prints the four features and no numbers, so all the numbers are ours.

    Attributes:
        features: The maps that are always computed, from ``red``, ``yellow``, ``green``, ``blue``,
            ``horizontal``, ``vertical``, ``tilted``, ``large`` and ``small``. Any other of these
            is added when a call names it.
        swift: Search only the least active of the target's maps. If off, all maps have priority 1.
        spread: How far the focus reaches beyond the attended bar's width, in lengths of that bar.
        max_fixations: When time is cut short. The answer then comes from an unfocused view.
        receptive_field: The radius of a priority unit's receptive field, in pixels.
        min_contrast: The least difference from the ground that is seen.
        relative_contrast: The same, as a share of the image's greatest difference.
        min_saturation: The saturation below which a bar has no colour.
        min_elongation: The length over width below which a shape has no orientation.
        orientation_tolerance: How many degrees off a bar still counts as horizontal or vertical.
        min_tilt: How many degrees off both a bar counts as tilted.
        size_ratio: The least ratio of lengths that tells large from small.
    """

    features: tuple[str, ...] = ("red", "blue", "horizontal", "vertical")
    swift: bool = True
    spread: float = 0.0
    max_fixations: int | None = None
    receptive_field: float = 1.0
    min_contrast: float = 0.05
    relative_contrast: float = 0.18
    min_saturation: float = 0.25
    min_elongation: float = 1.2
    orientation_tolerance: float = 30.0
    min_tilt: float = 10.0
    size_ratio: float = 1.3

    def __post_init__(self) -> None:
        check_each(self.features, "features", check_choice, choices=FEATURES)
        if self.max_fixations is not None:
            check_count(self.max_fixations, "max_fixations", least=0)
        for name in ("spread", "receptive_field"):
            check_non_negative(getattr(self, name), name)
        for name in ("min_contrast", "relative_contrast", "min_saturation"):
            check_fraction(getattr(self, name), name)
        for name in ("min_elongation", "size_ratio"):
            check_positive(value := getattr(self, name), name)
            if value < 1:
                raise ValueError(f"{name} must be at least 1, got {value!r}")
        for name in ("orientation_tolerance", "min_tilt"):
            if not 0 < (value := getattr(self, name)) <= 45:
                raise ValueError(f"{name} must be above 0 and at most 45 degrees, got {value!r}")
