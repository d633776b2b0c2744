import csv
from dataclasses import replace

import pytest
import torch

from attentionnets.experiments import Context
from attentionnets.experiments.visual_search import Settings, _run, evaluate
from attentionnets.models import Visit
from attentionnets.models._visit import control, features
from attentionnets.models._visit import model as visit_module
from attentionnets.nn import PriorityMap, SpatialGate
from attentionnets.stimuli import SearchDisplays

SMALL = Settings(trials=16, set_sizes=(3, 9, 15), subsets=(1, 4, 7), grid=4, cell=14)
WIDE, SHORT = "illusory_conjunctions_wide_focus", "illusory_conjunctions_cut_short"


def run(model=None, seed=0, **settings):
    """Without the Koch-Ullman model, which no claim is about, and which takes most of the time."""

    def skip(model, displays, cell):
        return displays.present, displays.locations[:, 0], displays.present.long()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_run, "_scan", skip)
        return evaluate(model or Visit(), replace(SMALL, **settings), Context(seed))


def failed(result):
    return {claim.name for claim in result.claims if not claim.holds}


@pytest.fixture(scope="module")
def result():
    return run()


def test_every_claim_holds(result):
    assert len(result.claims) == 11
    assert failed(result) == set()


def test_counts_match_the_closed_form(result):
    def fixations(task, present):
        return result.column(
            "fixations", model="visit", task=task, set_size=15, target_present=present
        )

    assert set(fixations("conjunction", False)) <= {7, 8}  # 8 red, 7 vertical; areas decide
    assert set(fixations("triple", False)) == {5}
    assert set(fixations("subset", False)) == {1}


def test_without_swift_every_bar_is_searched():
    assert failed(run(Visit(swift=False), trials=4)) >= {
        "feature_search_is_flat",
        "time_is_linear_in_m",
        "triple_conjunctions_are_faster",
        "search_asymmetry",
        "swift_speeds_search",
    }


def test_a_gate_that_passes_everything_ends_serial_search(monkeypatch):
    monkeypatch.setattr(SpatialGate, "forward", lambda self, input, *circle: input)
    broken = failed(run(Visit(spread=100.0), trials=4))
    assert broken >= {"conjunction_search_is_linear", "accuracy", WIDE, SHORT}


def test_a_search_that_goes_on_past_the_target_has_equal_slopes(monkeypatch):
    def exhaustive(scene, relevance, *others):
        outcome = control.search(scene, relevance, *others)
        return outcome._replace(fixations=relevance.count_nonzero((1, 2, 3)))

    monkeypatch.setattr(visit_module, "search", exhaustive)
    assert failed(run(trials=2)) - {"unknown_target_pops_out"} == {"slope_ratio_is_two"}


def test_without_inhibition_attention_is_stuck(monkeypatch):
    monkeypatch.setattr(PriorityMap, "inhibit", lambda self, relevance, *circle: relevance)
    broken = failed(run(Visit(max_fixations=9), trials=2))
    assert broken >= {"conjunction_search_is_linear", "accuracy", "unknown_target_pops_out"}


def test_a_narrow_focus_and_enough_time_give_no_illusions():
    assert failed(run(trials=2, wide_spread=0.0, short_fixations=99)) >= {WIDE, SHORT}


def test_there_is_no_asymmetry_if_tilt_takes_a_bar_out_of_the_vertical_map():
    result = run(Visit(orientation_tolerance=10.0), trials=2)
    assert result.metrics["slope/visit/upright/absent"] == 0
    assert "search_asymmetry" in failed(result)


def test_a_blind_model_fails_without_an_error(monkeypatch):
    monkeypatch.setitem(features.HUES, "red", (0, 0))
    assert "accuracy" in failed(run(trials=1))


def test_a_seed_decides_the_trials():
    a, b, c = (run(seed=seed, trials=1, noise=0.05).trials for seed in (1, 1, 2))
    assert a == b != c


def test_a_scanpath_is_scored_until_the_target_or_the_last_bar():
    class Scripted:
        def __call__(self, images, fixations):
            self.scanpath = torch.tensor([[30.0, 0], [15, 0], [0, 0], [0, 0]]).repeat(3, 1, 1)
            self.scanpath[2, 2:] = 30
            return self

    places = torch.tensor([[0.0, 0], [30, 0]]).repeat(3, 1, 1)
    displays = SearchDisplays(None, places, torch.tensor([True, False, True]), (), ())
    found, _, fixations = _run._scan(Scripted(), displays, 10)
    assert (found.tolist(), fixations.tolist()) == ([True, False, False], [3, 3, 4])


@pytest.mark.parametrize(
    "setting", [{"trials": 0}, {"set_sizes": (6,)}, {"grid": 2}, {"subsets": (1, 20)}]
)
def test_impossible_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        Settings(**setting)


def test_the_command_writes_trials_and_figures(cli, tmp_path):
    overrides = ["experiment.trials=1", "experiment.set_sizes=[3,6]", f"hydra.run.dir={tmp_path}"]
    status, out, _ = cli("evaluate", "experiment=visual_search", *overrides)
    assert status == 0
    assert "asymmetry" in out
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert {"model", "task", "set_size", "target_present", "correct", "fixations"} <= set(rows[0])
    assert {"visit", "koch_ullman"} <= {row["model"] for row in rows}
    assert len(list(tmp_path.rglob("*.png"))) == 4
