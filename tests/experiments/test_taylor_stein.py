"""Each claim follows its mechanism: changing the mechanism changes the verdict."""

import pytest

from attentionnets.experiments import Context, connectivity, enhancement
from attentionnets.functional import _lateral_inhibition as core
from attentionnets.models import TaylorStein
from attentionnets.nn import LateralInhibitionCell

SETTINGS = enhancement.Settings(trials=30, widths=(1.0, 5.0, 25.0))
SPARSE = connectivity.Settings(trials=40, connectivities=(0.0, 0.1, 1.0))


def verdicts(experiment=enhancement, settings=SETTINGS):
    result = experiment.evaluate(TaylorStein(), settings, Context())
    return {claim.name: claim.holds for claim in result.claims}


def test_the_papers_equations_refute_two_of_its_claims():
    refuted = {name for name, holds in verdicts().items() if not holds}
    assert refuted == {"uniform_fails", "gaussian_fails"}
    assert all(verdicts(connectivity, SPARSE).values())


def test_without_inhibition_nothing_is_enhanced(monkeypatch):
    monkeypatch.setattr(core, "_convolved", lambda activity, *_: 0 * activity)
    found = verdicts()
    assert not found["enhances_within_a_few_steps"]
    assert not found["step_plateaus_at_width_10"]
    assert found["uniform_fails"]
    assert found["gaussian_fails"]


def test_a_difference_of_gaussians_that_inhibits_would_work(monkeypatch):
    weights = core._weights
    monkeypatch.setattr(core, "_weights", lambda _, *rest: weights("step", 10.0, *rest[1:]))
    assert not verdicts()["dog_fails"]


def test_a_bound_that_stays_on_is_noticed(monkeypatch):
    forward = LateralInhibitionCell.forward
    monkeypatch.setattr(LateralInhibitionCell, "forward", lambda *given: forward(*given).relu())
    assert not verdicts()["bound_is_essential"]


@pytest.mark.parametrize(
    ("fixed", "failing"),
    [
        (0.0, {"reaches_90_percent", "reaches_95_percent", "sparser_is_slower"}),
        (1.0, {"sparser_is_slower"}),
    ],
)
def test_connectivity_claims_need_the_connections(monkeypatch, fixed, failing):
    draw = connectivity._connections
    monkeypatch.setattr(connectivity, "_connections", lambda maps, _, rng: draw(maps, fixed, rng))
    assert {name for name, holds in verdicts(connectivity, SPARSE).items() if not holds} == failing
