import itertools
import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from attentionnets.nn import PriorityMap


@given(st.sampled_from([0.0, 1.0, 1.5, 3.0]), st.integers(1, 5), st.integers(1, 5))
def test_matches_equation_1(radius, height, width):
    input, priorities = torch.rand(2, 3, height, width), torch.rand(2, 3)
    output = PriorityMap(radius, gain=0.1)(input, priorities)
    places = list(itertools.product(range(height), range(width)))
    for row, unit in itertools.product(range(2), places):
        field = [place for place in places if math.dist(place, unit) <= radius]
        total = sum(priorities[row] @ input[row, :, y, x] for y, x in field)
        assert output[row, 0][unit].item() == pytest.approx(math.tanh(0.1 * total), abs=1e-5)


def test_stored_priorities_serve_where_a_call_gives_none_and_can_be_learned():
    input, layer = torch.rand(2, 2, 4, 4), PriorityMap(priorities=(0, 1), learnable=True)
    torch.testing.assert_close(layer(input), PriorityMap()(input[:, 1:]))
    torch.testing.assert_close(layer(input, torch.ones(2)), PriorityMap()(input))
    layer(input).sum().backward()
    assert [bool(value.grad.ne(0).all()) for value in layer.parameters()] == [True, True]


def test_a_shift_adds_the_error_vector_of_the_most_relevant_unit():
    layer, centre = PriorityMap(), torch.tensor([[0.5, 2.0], [4.0, 1.0]])
    relevance = torch.zeros(2, 1, 3, 5)
    relevance[0, 0, 1, 4] = relevance[1, 0, 2, 0] = 1
    errors = layer.error_vectors(relevance, centre)
    assert [errors[0, :, 1, 4].tolist(), errors[1, :, 2, 0].tolist()] == [[3.5, -1], [-4, 1]]
    assert layer.shift(relevance, centre).tolist() == [[4, 1], [0, 2]]


def test_inhibition_makes_it_visit_every_unit_once_in_order():
    layer, centre, input = PriorityMap(0.0), torch.rand(1, 2), torch.rand(1, 1, 3, 4)
    relevance, visited = layer(input), []
    for _ in range(12):
        centre = layer.shift(relevance, centre)
        relevance = layer.inhibit(relevance, centre)
        visited.append(round((centre[0, 0] + 4 * centre[0, 1]).item()))
    assert visited == input.flatten().argsort(descending=True).tolist()


def test_the_wrong_number_of_priorities_is_named():
    with pytest.raises(ValueError, match=r"priorities must have shape \(3\), got \(2,\)"):
        PriorityMap()(torch.ones(1, 3, 4, 4), torch.ones(2))
    with pytest.raises(ValueError, match=r"input must have shape \(B, 2, H, W\)"):
        PriorityMap(priorities=(1, 0))(torch.ones(1, 3, 4, 4))
