import pytest
import torch

from attentionnets.functional import unroll
from attentionnets.nn import NeuralFieldCell


def test_a_step_is_the_dense_equation():
    cell = NeuralFieldCell(1.5, inhibition=0.2, inhibition_sigma=4, gain=0.7, rate=0.3)
    input, state = torch.randn(2, 2, 3, 5, 8)
    places = torch.cartesian_prod(torch.arange(5.0), torch.arange(8.0))
    squares = (places[:, None] - places).square().sum(2)
    weights = torch.exp(-squares / (2 * 1.5**2)) - 0.2 * torch.exp(-squares / (2 * 4**2))
    lateral = (state.relu().tanh().flatten(2) @ weights).view_as(state)
    torch.testing.assert_close(cell(input, state), state + 0.3 * (input + 0.7 * lateral - state))


def after_a_flash(flash, **options):
    cell = NeuralFieldCell(**options)
    return unroll(cell, flash * 0, 500, unroll(cell, flash, 10)[0])[0][0, 0]


@pytest.mark.parametrize(("gain", "held"), [(1.0, True), (0.2, False)])
def test_the_lateral_connections_hold_a_hill(gain, held):
    flash = torch.zeros(1, 1, 15, 15)
    flash[..., 5, 9] = 1
    state = after_a_flash(flash, gain=gain)
    assert (state[5, 9] > 1) == held
    assert state.argmax() == 5 * 15 + 9
    assert (state > 0).sum() < 30


def test_inhibition_leaves_only_the_stronger_hill():
    flash = torch.zeros(1, 1, 11, 15)
    flash[..., 4:7, 3:6], flash[..., 5, 10] = 1, 0.5
    assert after_a_flash(flash)[5, 10] < 0 < after_a_flash(flash, inhibition=0)[5, 10]


def test_bad_arguments():
    with pytest.raises(ValueError, match="rate must be between 0 and 1"):
        NeuralFieldCell(rate=2)
    with pytest.raises(ValueError, match=r"state must have shape \(1, 1, 3, 3\)"):
        NeuralFieldCell()(torch.zeros(1, 1, 3, 3), torch.zeros(1, 1, 3, 4))
