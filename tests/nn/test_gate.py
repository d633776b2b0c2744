import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from attentionnets.nn import SoftWTA, SpatialGate

eighths = st.integers(-24, 80).map(lambda n: n / 8)


@given(eighths, eighths, eighths.map(abs), st.booleans())
def test_matches_a_naive_loop(x, y, radius, hard):
    input = torch.rand(1, 2, 5, 7, dtype=torch.float64)
    wanted = input.clone()
    for row in range(5):
        for column in range(7):
            distance = math.hypot(column - x, row - y)
            soft = 1 / (1 + math.exp((distance - radius) / 0.5))
            wanted[..., row, column] *= (distance <= radius) if hard else soft
    output = SpatialGate(radius, softness=0.5, hard=hard)(input, torch.tensor([[x, y]]))
    torch.testing.assert_close(output, wanted, atol=1e-5, rtol=0)


def test_each_row_has_its_own_circle():
    centre, radius = torch.tensor([[0, 0], [3, 0]]), torch.tensor([0, 1])
    output = SpatialGate(hard=True)(torch.ones(2, 1, 1, 5), centre, radius)
    assert output.flatten(1).tolist() == [[1, 0, 0, 0, 0], [0, 0, 1, 1, 1]]


def test_a_focus_map_stands_for_its_centre_of_mass_and_an_empty_one_for_the_middle():
    input, focus, gate = torch.rand(2, 3, 5, 9), torch.zeros(2, 1, 5, 9), SpatialGate(2.0)
    focus[0, 0, 1, 2], focus[0, 0, 1, 6] = 3, 1
    torch.testing.assert_close(gate(input, focus), gate(input, torch.tensor([[3, 1], [4, 2]])))
    torch.testing.assert_close(gate(input, focus)[1], gate(input)[1])


def test_soft_gradients_in_centre_and_radius():
    inputs = torch.rand(2, 2, 4, 5), torch.rand(2, 2) * 4, torch.rand(2) + 1
    assert torch.autograd.gradcheck(SpatialGate(), [x.double().requires_grad_() for x in inputs])


def test_the_hard_gate_is_exact_and_borrows_the_soft_gradient():
    input, gradients = torch.rand(1, 1, 6, 6), []
    for hard in (False, True):
        gate = SpatialGate(2.0, hard=hard, learnable=True)
        centre = torch.tensor([[1.0, 2.0]], requires_grad=True)
        output = gate(input, centre)
        gradients.append(torch.autograd.grad(output.sum(), (centre, gate.radius)))
    assert torch.equal(output, SpatialGate(2.0, hard=True)(input, centre.detach()))
    torch.testing.assert_close(*gradients)


def test_a_glimpse_learns_where_to_look():
    input, scores = torch.zeros(1, 1, 12, 16), torch.zeros(1, 1, 12, 16, requires_grad=True)
    input[..., 2, 13] = 1
    optimizer, gate = torch.optim.Adam([scores], lr=0.2), SpatialGate(3.0)
    for _ in range(40):
        optimizer.zero_grad()
        seen = gate(input, SoftWTA()(scores)).sum()
        (-seen.log()).backward()
        optimizer.step()
    assert seen > 0.85


def test_bfloat16_keeps_far_coordinates_exact():
    input = torch.ones(1, 1, 1, 1000, dtype=torch.bfloat16)
    output = SpatialGate(0.0, hard=True).bfloat16()(input, torch.tensor([[777.0, 0.0]]))
    assert output.dtype == torch.bfloat16
    assert output.flatten().nonzero().tolist() == [[777]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((torch.zeros(3, 2),), r"centre must have shape \(2, 2\), got \(3, 2\)"),
        ((torch.zeros(2, 3, 4, 4),), r"centre must have shape \(2, 1, 4, 4\)"),
        ((None, torch.ones(3)), r"radius must have shape \(2\)"),
        ((None, -1.0), "radius must be finite and at least 0"),
    ],
)
def test_bad_circles_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SpatialGate()(torch.ones(2, 3, 4, 4), *arguments)
