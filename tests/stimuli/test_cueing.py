import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from attentionnets.stimuli import cueing_trials


@given(st.integers(0, 99), st.sampled_from([0, 5, 16, 32, 48]), st.sampled_from([3, 8]))
def test_each_condition_means_what_it_says(seed, shift, spacing):
    trials, again = (
        cueing_trials(
            50, generator=torch.Generator().manual_seed(seed), shift=shift, spacing=spacing
        )
        for _ in range(2)
    )
    torch.testing.assert_close(trials, again)
    assert set((trials.eye_after - trials.eye_before).tolist()) == {shift, -shift}
    assert torch.equal(trials.cue[:, 0] + trials.eye_before, trials.valid[:, 0] + trials.eye_after)
    assert torch.equal(trials.cue[:, 1], trials.valid[:, 1])
    assert torch.equal(trials.cue, trials.eye_centred)
    for place in (trials.valid, trials.eye_centred):
        assert (trials.invalid - place).norm(dim=1).min() >= 16
    assert torch.cat([trials.cue, trials.valid, trials.neutral, trials.invalid]).abs().max() <= 24
    if shift == 0:
        assert (trials.cue[:, 0] * trials.invalid[:, 0] < 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift": 49}, "carries every"),
        ({"separation": 70}, "no place"),
        ({"spacing": 30}, "spacing"),
    ],
)
def test_impossible_geometry(generator, options, message):
    with pytest.raises(ValueError, match=message):
        cueing_trials(5, generator=generator, **options)
