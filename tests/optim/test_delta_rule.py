import copy

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn
from torch.testing import assert_close

from attentionnets.optim import DeltaRule


def problem(patterns=20, bias=True):
    layer = nn.Linear(5, 3, bias=bias).double()
    return layer, torch.randn(patterns, 5).double(), torch.randn(patterns, 3).double()


@torch.no_grad()
def widrow_hoff(layer, input, target, lr, bias_lr=None, epochs=1):
    layer = copy.deepcopy(layer)
    for _ in range(epochs):
        squares = []
        for pattern, wanted in zip(input, target, strict=True):
            error = wanted - layer(pattern)
            layer.weight += lr * torch.outer(error, pattern)
            if layer.bias is not None:
                layer.bias += (lr if bias_lr is None else bias_lr) * error
            squares.append(error.square())
    return layer.state_dict(), torch.stack(squares).mean()


@given(st.sampled_from([1, 2, 33, 600]), st.booleans(), st.integers(1, 3), st.floats(0, 0.05))
def test_equals_a_loop_over_patterns(patterns, bias, epochs, lr):
    layer, input, target = problem(patterns, bias)
    expected = widrow_hoff(layer, input, target, lr, epochs=epochs)
    loss = DeltaRule(layer.parameters(), lr).step(input, target, epochs=epochs)
    assert_close((layer.state_dict(), loss), expected)
    assert layer.weight.grad is None


@pytest.mark.parametrize("with_closure", [False, True])
def test_backward_and_step_is_the_same_rule(with_closure):
    layer, input, target = problem()
    expected, _ = widrow_hoff(layer, input, target, 0.03)
    optimizer = DeltaRule(layer.parameters(), lr=0.03)
    for pair in zip(input, target, strict=True):

        def closure(pair=pair):
            optimizer.zero_grad()
            loss = (pair[1] - layer(pair[0])).square().sum() / 2
            loss.backward()
            return loss

        if with_closure:
            assert optimizer.step(closure) > 0
        else:
            closure()
            optimizer.step()
    assert_close(layer.state_dict(), expected)


def test_groups_have_their_own_rates_and_layers_their_own_patterns():
    (first, *patterns), (second, *others) = problem(), problem(7)
    expected = widrow_hoff(first, *patterns, 0.01, 0.2)[0], widrow_hoff(second, *others, 0.04)[0]
    optimizer = DeltaRule([{"params": first.weight}, {"params": first.bias, "lr": 0.2}])
    optimizer.add_param_group({"params": second.parameters(), "lr": 0.04})
    optimizer.step([patterns[0], others[0]], [patterns[1], others[1]])
    assert_close((first.state_dict(), second.state_dict()), expected)


def test_a_scheduled_rate_is_used_and_survives_a_state_dict():
    layer, input, target = problem()
    optimizer = DeltaRule(layer.parameters(), 0.04)
    scheduler = torch.optim.lr_scheduler.StepLR(optimizer, 1, gamma=0.5)
    optimizer.step(input, target)
    scheduler.step()
    restored = DeltaRule(layer.parameters(), 1.0)
    restored.load_state_dict(optimizer.state_dict())
    expected, _ = widrow_hoff(layer, input, target, 0.02)
    restored.step(input=input, target=target)
    assert_close(layer.state_dict(), expected)


def test_leading_dimensions_and_autocast_change_nothing():
    layer, input, target = (each.float() for each in problem())
    expected, _ = widrow_hoff(layer, input, target, 0.02)
    optimizer = DeltaRule(layer.parameters(), 0.02)
    optimizer.step(input[0], target[0])
    optimizer.step(input[:0], target[:0])
    with torch.autocast("cpu"):
        optimizer.step(input[1:].view(1, 19, 5), target[1:].view(1, 19, 3))
    assert_close(layer.state_dict(), expected)


@pytest.mark.parametrize("where", [torch.bfloat16, "meta"])
def test_other_dtypes_and_devices(where):
    layer, input, target = (each.to(where) for each in problem())
    assert DeltaRule(layer.parameters()).step(input, target).device == input.device


def test_divergence_is_named_and_spoils_nothing():
    layer, input, target = problem()
    before = copy.deepcopy(layer.state_dict())
    with pytest.raises(ValueError, match=r"diverged at lr 5.*rate below"):
        DeltaRule(layer.parameters(), 5).step(input, target, epochs=200)
    assert_close(layer.state_dict(), before)


def test_bad_arguments():
    layer, input, target = problem()
    optimizer = DeltaRule(layer.parameters())
    with pytest.raises(ValueError, match=r"target must have shape \(20, 3\), got \(20, 2\)"):
        optimizer.step(input, target[:, :2])
    with pytest.raises(ValueError, match="input must be finite"):
        optimizer.step(input / 0, target)
    with pytest.raises(TypeError, match="both input and target"):
        optimizer.step(input)
    with pytest.raises(ValueError, match="call backward"):
        DeltaRule(nn.Conv2d(1, 1, 1).parameters()).step(input, target)
    with pytest.raises(ValueError, match="lr must be"):
        DeltaRule([{"params": layer.parameters(), "lr": -1}])
