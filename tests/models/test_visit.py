import copy

import pytest
import torch

from attentionnets.models import Visit, load_checkpoint, save_checkpoint
from attentionnets.models._visit import model as visit_module
from attentionnets.stimuli import bar_displays, search_displays

TARGET = ("red", "vertical")


@pytest.fixture
def displays(generator):
    return search_displays(6, "conjunction", 12, generator=generator)


def same(a, b):
    torch.testing.assert_close(a._asdict(), b._asdict(), check_dtype=False)


def test_visits_each_bar_of_the_least_active_map_once(generator):
    displays = search_displays(4, "subset", 20, subset=5, present=False, generator=generator)
    output = Visit()(displays.images, TARGET)
    distance, bars = torch.cdist(output.scanpath, displays.locations).min(2)
    assert bars.sort().values.tolist() == [[0, 1, 2, 3, 4]] * 4
    assert distance.max() < 1.5
    assert {name for name, value in output.priorities.items() if value.any()} == {"red"}
    assert Visit(swift=False)(displays.images, TARGET).fixations.tolist() == [20] * 4


def test_swift_chooses_for_each_image(generator):
    images = [
        search_displays(1, "subset", 12, subset=red, present=False, generator=generator).images
        for red in (2, 9)
    ]
    output = Visit()(torch.cat(images), TARGET)
    assert output.priorities["vertical"].tolist() == [0, 1]
    assert output.fixations.tolist() == [2, 3]


def test_the_maps_are_the_bars_and_the_activity_is_their_sum():
    images = torch.zeros(1, 3, 20, 30)
    images[:, 0, 2:12, 3:6] = images[:, 2, 15:17, 10:22] = 1
    maps, output = Visit().feature_maps(images), Visit()(images, TARGET)
    wanted = {"red": 0, "blue": 2, "horizontal": 2, "vertical": 0}
    torch.testing.assert_close(maps, {name: images[:, [c]] for name, c in wanted.items()})
    assert [value.item() for value in output.activity.values()] == [30, 24, 24, 30]


@pytest.mark.parametrize("spread", [0.0, 1.2, 1000.0])
def test_the_answer_is_what_the_gate_passes_of_the_whole_maps(spread, displays):
    model = Visit(spread=spread)
    output, maps = model(displays.images, TARGET), model.feature_maps(displays.images)
    wanted = torch.cat([maps[name] for name in TARGET], 1)
    seen = [
        model.gate(wanted, centre, radius).flatten(2).any(2).all(1)
        for centre, radius in zip(output.scanpath.unbind(1), output.radii.unbind(1), strict=True)
    ]
    first = torch.stack(seen, 1).int().argmax(1) + 1
    assert torch.equal(output.found, seen[-1])
    assert torch.equal(output.fixations[output.found], first[output.found])


def test_time_cut_short_binds_features_from_anywhere(displays):
    hurried = Visit(max_fixations=2)(displays.images[1::2], TARGET)
    assert hurried.found.all()
    assert hurried.timed_out.all()
    assert hurried.fixations.tolist() == [2] * 3
    same(Visit(max_fixations=7)(displays.images, TARGET), Visit()(displays.images, TARGET))


@pytest.mark.parametrize("odd", ["colour", "orientation", "nothing"])
def test_an_unknown_target_is_the_odd_one_out(odd, generator):
    colours, angles = torch.tensor([0.0, 0, 1]).repeat(3, 9, 1), torch.zeros(3, 9)
    if odd == "colour":
        colours[:, 0] = torch.tensor([1.0, 0, 0])
    angles[:, 0] = 90 * (odd == "orientation")
    displays = bar_displays(colours, angles, generator=generator, cell=20)
    output = Visit()(displays.images)
    assert output.found.tolist() == [odd != "nothing"] * 3
    assert (displays.nearest(output.location[:, None])[output.found] == 0).all()


def test_further_features_come_when_named(generator):
    colours = torch.tensor([[[0.0, 1, 0], [0, 1, 0], [1, 1, 0], [1, 1, 1]]])
    angles, length = torch.tensor([[0.0, 45, 90, 0]]), torch.tensor([[0.4, 0.7, 0.4, 0.7]])
    displays = bar_displays(colours, angles, length=length, generator=generator, grid=2)
    targets = [("green", "small"), ("green", "tilted"), "yellow", ("large", "vertical")]
    for bar, target in enumerate(targets):
        output = Visit()(displays.images, target)
        assert output.found
        assert displays.nearest(output.location[:, None]) == bar


def test_your_own_map_is_a_feature_at_any_resolution():
    images, moving = torch.zeros(2, 3, 20, 40), torch.zeros(2, 1, 1, 2, dtype=torch.bool)
    images[:, 0, 5:15, 9:12] = images[:, 0, 5:15, 29:32] = 1
    moving[0, 0, 0, 1] = True
    output = Visit()(images, ("red", "moving"), maps={"moving": moving})
    assert (output.found.tolist(), output.fixations.tolist()) == ([True, False], [1, 0])
    assert output.location[0, 0] == 30


def test_dtype_layout_and_chunks_change_nothing(displays, monkeypatch):
    images = displays.images.bfloat16().float()
    before, wanted = images.clone(), Visit()(images, TARGET)
    same(Visit().double()(images.double(), TARGET), wanted)
    same(Visit().bfloat16()(images.bfloat16(), TARGET), wanted)
    same(Visit()(images.to(memory_format=torch.channels_last).requires_grad_(), TARGET), wanted)
    with torch.autocast("cpu"):
        same(Visit()(images, TARGET), wanted)
    monkeypatch.setattr(visit_module, "_CHUNK", 1)
    same(Visit()(images, TARGET), wanted)
    assert torch.equal(images, before)


def test_new_tensors_follow_the_input_and_not_the_default_device(displays):
    model, images = Visit(), displays.images.maximum(displays.images.roll(3, 3).flip(1).mT)
    with torch.device("meta"):
        output = model(images, (*TARGET, "large"))
    same(output, model(images, (*TARGET, "large")))


@pytest.mark.parametrize("shape", [(0, 3, 8, 8), (2, 3, 1, 1), (2, 1, 1, 9), (1, 3, 8, 5)])
@pytest.mark.parametrize("target", [TARGET, "large", None])
def test_nothing_is_found_in_nothing(shape, target):
    output = Visit()(torch.full(shape, 0.1), target)
    assert output.found.tolist() == [False] * shape[0]
    assert output.scanpath.shape == (shape[0], 0, 2)
    assert output.location.tolist() == [[(shape[3] - 1) / 2, (shape[2] - 1) / 2]] * shape[0]


def test_grey_images_have_orientation_and_no_colour(displays):
    grey = displays.images.amax(1, keepdim=True)
    assert Visit()(grey, "vertical").found.all()
    assert not Visit()(grey, "red").found.any()


def test_survives_a_checkpoint_and_a_copy(displays, tmp_path):
    model = Visit(features=("red", "large"), max_fixations=3)
    save_checkpoint(model, tmp_path / "visit.pt")
    assert not model.state_dict()
    for twin in (load_checkpoint(tmp_path / "visit.pt"), copy.deepcopy(model)):
        same(twin(displays.images, TARGET), model(displays.images, TARGET))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": ("red", "round")}, "one of red, .*; got 'round'"),
        ({"target": ()}, "at least one feature"),
        ({"without": "red"}, "at least one feature"),
        ({"target": "red", "without": "red"}, "both name red"),
        ({"maps": {"red": torch.ones(1, 1, 2, 2)}}, "built-in"),
        ({"maps": {"near": torch.ones(2, 2)}}, r"shape \(1, 1, h, w\), got \(2, 2\)"),
        ({"images": torch.zeros(3, 4, 4)}, r"shape \(B, C, H, W\)"),
        ({"images": torch.full((1, 3, 4, 4), torch.nan)}, "images must be finite"),
    ],
)
def test_bad_calls_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Visit()(**{"images": torch.zeros(1, 3, 4, 4), **arguments})


@pytest.mark.parametrize(
    "constant",
    [{"features": ("round",)}, {"spread": -1}, {"max_fixations": -1}, {"size_ratio": 0.5}],
)
def test_bad_constants_are_named(constant):
    with pytest.raises(ValueError, match=next(iter(constant))):
        Visit(**constant)
