import pathlib

import pytest
import torch

from attentionnets.models import (
    CheckpointError,
    KochUllman,
    load_checkpoint,
    read_checkpoint,
    save_checkpoint,
)


@pytest.fixture
def saved(tmp_path):
    save_checkpoint(KochUllman(weights={"colour": 2}), tmp_path / "model.pt", {"score": 1.5})
    return tmp_path / "model.pt"


def test_a_model_comes_back_with_its_constants(saved):
    assert load_checkpoint(saved).config == KochUllman(colour_weight=2.0).config
    assert load_checkpoint(saved, fan_in=3).config == KochUllman(colour_weight=2.0, fan_in=3).config
    assert read_checkpoint(saved).notes == {"score": 1.5}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "cut off"),
        (lambda path: path.write_text("a shopping list"), "not an attentionnets checkpoint"),
        (lambda path: torch.save({"weight": torch.ones(1)}, path), "a PyTorch file, but not"),
        (lambda path: torch.save(torch.nn.Linear(1, 1), path), "not an attentionnets checkpoint"),
        (lambda path: torch.save({**torch.load(path), "format_version": 9}, path), "upgrade"),
        (lambda path: torch.save({**torch.load(path), "model": "Other"}, path), "no model named"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(saved, spoil, cause):
    spoil(saved)
    with pytest.raises(CheckpointError, match=f"model.pt: .*{cause}"):
        load_checkpoint(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    before = saved.read_bytes()

    def full(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pathlib.Path, "write_bytes", full)
    with pytest.raises(OSError, match=r"No space.*model\.pt"):
        save_checkpoint(KochUllman(), saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


def test_notes_that_could_not_be_read_back_are_refused(tmp_path):
    with pytest.raises(TypeError, match="notes may hold only"):
        save_checkpoint(KochUllman(), tmp_path / "model.pt", {"where": tmp_path})


def test_format_1_opens(tmp_path):
    stored = {
        "format": "attentionnets",
        "format_version": 1,
        "model": "TaylorStein",
        "config": {"kind": "gaussian", "width": 4.0, "steps": 3, "bounded": True},
        "state_dict": {"cell.log_strength": torch.tensor(0.5), "cell.log_width": torch.tensor(0.0)},
        "notes": {},
    }
    torch.save(stored, tmp_path / "old.pt")
    model = load_checkpoint(tmp_path / "old.pt")
    assert (model.config.width, model.cell.log_strength.item()) == (4, 0.5)
