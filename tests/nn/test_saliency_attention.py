import copy

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import correlate
from scipy.special import softmax

from attentionnets.functional import saliency_attention
from attentionnets.nn import SaliencyAttention


def trained(channels=4, **settings):
    block = SaliencyAttention(channels, **settings)
    torch.nn.init.normal_(block.readout, std=0.2)
    return block


@given(
    st.tuples(st.integers(0, 2), st.integers(1, 10), st.integers(1, 12), st.integers(1, 12)),
    st.sampled_from([torch.float16, torch.bfloat16, torch.float32, torch.float64]),
    st.sampled_from([0.0, 1e-3, 1.0, 500.0]),
    st.booleans(),
)
def test_a_new_block_is_exactly_the_identity(shape, dtype, scale, training):
    input = (scale * torch.randn(shape)).to(dtype)
    output = SaliencyAttention(shape[1]).to(dtype).train(training)(input)
    assert output.dtype == dtype
    assert torch.equal(output, input)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_autocast_keeps_the_identity_and_the_dtype(dtype):
    input = torch.randn(2, 4, 9, 9).to(dtype)
    with torch.autocast("cpu"):
        output = SaliencyAttention(4)(input)
    assert output.dtype == dtype
    assert torch.equal(output, input)


def test_a_new_block_passes_gradients_back_unchanged():
    input, gradient = torch.randn(2, 4, 7, 7, requires_grad=True), torch.randn(2, 4, 7, 7)
    SaliencyAttention(4)(input).backward(gradient)
    assert torch.equal(input.grad, gradient)


def test_every_weight_has_moved_after_two_steps():
    block, input, target = SaliencyAttention(6), torch.rand(4, 6, 8, 8), torch.rand(4, 6, 8, 8)
    new, optimizer = copy.deepcopy(block), torch.optim.SGD(block.parameters(), lr=1.0)
    losses = []
    for _ in range(2):
        optimizer.zero_grad()
        losses.append((block(input) - target).square().mean())
        losses[-1].backward()
        optimizer.step()
    assert losses[1] < losses[0]
    for after, before in zip(block.parameters(), new.parameters(), strict=True):
        assert (after != before).all()


def test_building_draws_no_random_numbers_and_the_maps_differ():
    state = torch.get_rng_state()
    assert torch.linalg.matrix_rank(SaliencyAttention(64).projection) == 8
    assert torch.linalg.matrix_rank(SaliencyAttention(3).projection) == 3
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
def test_it_follows_its_equations_and_keeps_the_layout(layout):
    block = trained(5, maps=3, time=2.0).double().requires_grad_(False)
    input = torch.randn(2, 5, 7, 11).double().contiguous(memory_format=layout)
    expected = input.numpy().copy()
    for row, features in enumerate(input.numpy()):
        for mix, weights in zip(block.projection.numpy(), block.readout.numpy().T, strict=True):
            map = np.tensordot(mix, features, 1)
            contrast = correlate(map - map.mean(), block.kernel.numpy(), mode="constant")
            shares = softmax(2.0 * contrast / np.sqrt(contrast.var() + 1e-5))
            saliency = 16 * np.tanh((shares * shares.size - 1) / 16)
            expected[row] += features * weights[:, None, None] * saliency
    output = block(input)
    np.testing.assert_allclose(output, expected, atol=1e-9)
    assert output.is_contiguous(memory_format=layout)
    constants = block.projection, block.kernel, block.readout
    torch.testing.assert_close(saliency_attention(input, *constants, time=2.0), output)


def gain(input, time=0.5):
    block = SaliencyAttention(1, time=time)
    torch.nn.init.ones_(block.readout)
    return (block.to(input.dtype)(input) / input)[0, 0]


def test_a_lone_spot_beats_the_inside_of_a_brighter_patch():
    input = torch.ones(1, 1, 24, 48)
    input[..., 2:22, 2:22], input[..., 12, 36] = 2.5, 2.0
    gains = gain(input)
    assert gains[12, 36] > 2 > 1 > gains[12, 12]


def test_a_distant_rival_takes_gain_away():
    alone = torch.ones(1, 1, 8, 48)
    alone[..., 4, 4] = 2.0
    rivalled = alone.clone()
    rivalled[..., 4, 44] = 3.0  # beyond the kernel's reach
    assert gain(rivalled)[4, 4] < gain(alone)[4, 4] / 2


def test_a_flat_map_has_no_salient_border():
    torch.testing.assert_close(gain(torch.full((1, 1, 9, 9), 3.0)), torch.ones(9, 9))


def test_a_winners_gain_is_bounded_on_a_map_with_more_units_than_float16_counts():
    input = torch.ones(1, 1, 260, 260, dtype=torch.float16)
    input[..., 99, 99] = 4.0
    assert gain(input).max() == 17


def test_gradients():
    block, input = trained(2).double(), torch.randn(1, 2, 3, 4).double().requires_grad_()
    arguments = input, block.projection, block.kernel, block.readout
    assert torch.autograd.gradcheck(saliency_attention, arguments)
    blank = torch.zeros_like(input, requires_grad=True)
    block(blank).sum().backward()
    assert all(each.grad.isfinite().all() for each in (blank, *block.parameters()))


def test_errors_name_the_cause():
    with pytest.raises(ValueError, match=r"\(B, 4, H, W\), got \(1, 3, 5, 5\)"):
        SaliencyAttention(4)(torch.ones(1, 3, 5, 5))
    for name, value in {"channels": 0, "maps": 0, "time": 0.0, "centre": 3.0}.items():
        with pytest.raises(ValueError, match=f"{name} must be"):
            SaliencyAttention(**{"channels": 4, name: value})
