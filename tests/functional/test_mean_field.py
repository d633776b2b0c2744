import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from attentionnets.functional import integrate_and_fire_rate, mean_field_step
from attentionnets.nn import MeanFieldCell, Recurrent


def plain_rate(x, tau=20.0, refractory=2.0):
    return 1 / (refractory - tau * math.log(1 - 1 / (tau * x))) if tau * x > 1 else 0.0


@given(st.floats(-5, 5), st.floats(1, 50), st.floats(0, 5))
def test_rate_is_equation_2(x, tau, refractory):
    if abs(tau * x - 1) > 1e-6:
        rate = integrate_and_fire_rate(torch.tensor(x, dtype=torch.float64), tau, refractory)
        assert rate.item() == pytest.approx(plain_rate(x, tau, refractory), rel=1e-8)


def test_rate_is_that_of_a_simulated_neuron():
    def spike(time, voltage):
        return voltage[0] - 1

    charging = solve_ivp(lambda t, v: 0.08 - v / 20, (0, 50), [0], events=spike, rtol=1e-9)
    rate = integrate_and_fire_rate(torch.tensor(0.08), 20.0, 2.0)
    assert rate.item() == pytest.approx(1 / (2 + charging.t_events[0][0]), rel=1e-4)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_values_and_gradients_are_finite_about_threshold(dtype):
    x = torch.tensor([-100, 0, 0.06, 1 / 16, 1 / 16, 100], dtype=dtype)
    x[4] = x[4].nextafter(x[5])
    tau = torch.tensor(16.0, dtype=dtype, requires_grad=True)
    rate = integrate_and_fire_rate(x.requires_grad_(), tau, 2.0)
    rate.sum().backward()
    assert rate[:4].tolist() == x.grad[:4].tolist() == [0] * 4
    assert 0 < rate[4] < rate[5] <= 0.5
    assert x.grad.isfinite().all()
    assert tau.grad.isfinite()


def test_skipping_silent_rows_changes_no_value_or_gradient(generator):
    x = 0.05 * torch.rand(2, 10, 40, 40, generator=generator, dtype=torch.float64)
    x[:, :, 7:12] *= 2
    x[1, 2, 30, 3] = math.nan
    whole, pieces = x.clone().requires_grad_(), x.clone().requires_grad_()
    fast = integrate_and_fire_rate(whole, 20.0, 2.0)
    small = [integrate_and_fire_rate(each, 20.0, 2.0) for each in pieces.flatten(0, 1)]
    dense = torch.stack(small).view_as(x)
    assert fast.isnan().sum() == 1
    torch.testing.assert_close(fast, dense, equal_nan=True)
    (fast.sum() + dense.sum()).backward()
    torch.testing.assert_close(whole.grad, pieces.grad, equal_nan=True)
    mapped = torch.vmap(lambda each: integrate_and_fire_rate(each, 20.0, 2.0))(x[None])
    torch.testing.assert_close(mapped[0], dense, equal_nan=True)


def test_cell_settles_on_the_fixed_point():
    state = Recurrent(MeanFieldCell(20.0, 2.0, 0.5), 600)(torch.tensor([0.04, 0.1]))
    firing = brentq(lambda a: -a + 0.5 * plain_rate(a) + 0.1, 0.06, 1)
    assert state.current.tolist() == pytest.approx([0.04, firing], rel=1e-4)
    assert state.rate.tolist() == pytest.approx([0, plain_rate(firing)], rel=1e-4)


def test_a_step_leaves_its_arguments_alone():
    input = torch.full((3,), 2.0)
    state = mean_field_step(input)
    before = [each.clone() for each in (input, *state)]
    mean_field_step(input, state)
    assert all(map(torch.equal, before, (input, *state)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MeanFieldCell(tau=0), "tau must be positive"),
        (lambda: MeanFieldCell(dt=30), "dt must be at most tau"),
        (lambda: mean_field_step(torch.ones(2), mean_field_step(torch.ones(3))), r"\(2\).*\(3,\)"),
        (lambda: integrate_and_fire_rate(torch.ones(2), refractory=-1), "refractory"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
