import itertools

import pytest
import torch

from attentionnets.data import load_osie
from attentionnets.metrics import nss
from attentionnets.models import KochUllman
from attentionnets.stimuli import bar_displays, pop_out_displays

model = KochUllman()


def spots(*items, size=(120, 160), half=3):
    image = torch.zeros(1, 3, *size)
    for x, y, colour in items:
        image[0, :, y - half : y + half + 1, x - half : x + half + 1] = torch.tensor(colour)[
            :, None, None
        ]
    return image


def assert_visits(output, *places, within=4):
    expected = torch.tensor(places).to(output.scanpath)
    torch.testing.assert_close(output.scanpath[0, : len(places)], expected, atol=within, rtol=0)


@pytest.mark.parametrize("feature", ["colour", "orientation"])
@pytest.mark.parametrize(("cell", "background"), [(32, 0.0), (80, 0.5)])
def test_the_odd_bar_comes_first(feature, cell, background, generator):
    displays = pop_out_displays(40, feature, generator=generator, cell=cell, background=background)
    first = displays.nearest(model(displays.images, fixations=1).scanpath)
    assert (first == 0).float().mean() >= 0.95


@pytest.mark.parametrize("selection", ["pyramid", "soft"])
def test_places_are_visited_in_order_of_contrast(selection):
    image = spots((30, 90, (0.4,) * 3), (130, 20, (1.0,) * 3), (70, 40, (0.7,) * 3))
    assert_visits(KochUllman(selection=selection)(image), (130, 20), (70, 40), (30, 90))


@pytest.mark.parametrize("selection", ["pyramid", "soft"])
def test_equal_rivals_are_visited_in_turn(selection):
    image = spots((40, 60, (1.0,) * 3), (119, 60, (1.0,) * 3))
    visited = KochUllman(selection=selection)(image, 2).scanpath[0, :, 0].sort().values
    assert visited.tolist() == pytest.approx([40, 119], abs=4)


def test_no_place_is_favoured():
    places = [(12, 12), (82, 62), (147, 62)]
    saliency = model.saliency(spots(*((x, y, (1.0, 0, 0)) for x, y in places)))[0, 0]
    corner, centre, side = (saliency[y - 4 : y + 5, x - 4 : x + 5].max() for x, y in places)
    assert min(corner, side) > 0.9 * centre
    noise = model.saliency(torch.rand(64, 3, 24, 32)).mean(0)[0]
    assert noise[8:16, 10:22].mean() < 1.05 * noise.mean()


def test_a_mirror_image_gives_the_mirrored_map():
    image = torch.rand(1, 3, 30, 40)
    torch.testing.assert_close(
        model.saliency(image.flip(3)).flip(3), model.saliency(image), atol=1e-3, rtol=0
    )


def test_the_central_representation_holds_the_selected_places_features(generator):
    colours, angles = torch.eye(3)[None, [0, 2]], torch.tensor([[0.0, 90.0]])
    displays = bar_displays(colours, angles, generator=generator, grid=4)
    output = model(displays.images, fixations=2)
    order = displays.nearest(output.scanpath)[0].argsort()
    features = {name: values[0, order] for name, values in output.features.items()}
    assert (features["red"] > 0.1).tolist() == [True, False]
    assert (features["blue"] > 0.1).tolist() == [False, True]
    assert (features["orientation_0"] > features["orientation_90"]).tolist() == [True, False]


def test_weights_choose_between_two_odd_bars(generator):
    colours, angles = torch.tensor([0.0, 1, 0]).repeat(1, 36, 1), torch.zeros(1, 36)
    colours[0, 0], angles[0, 1] = torch.tensor([1.0, 0, 0]), 90
    displays = bar_displays(colours, angles, generator=generator)
    by_angle = KochUllman(weights={"colour": 0})(displays.images, 1)
    both = model(displays.images.repeat(2, 1, 1, 1), 1, weights={"colour": torch.tensor([5, 0.0])})
    assert displays.nearest(by_angle.scanpath).item() == 1
    assert [displays.nearest(path[None]).item() for path in both.scanpath] == [0, 1]


@pytest.mark.parametrize("dtype", [torch.float32, torch.bool])
def test_a_callers_map_draws_attention(dtype):
    own = torch.zeros(1, 1, 12, 16, dtype=dtype)
    own[0, 0, 9, 12] = 1
    output = model(spots((30, 30, (1.0,) * 3)), maps={"face": own}, weights={"face": 3})
    assert_visits(output, (124.5, 94.5), (30, 30))
    assert output.features["face"][0, 0] > 0.2 > output.features["face"][0, 1]


@pytest.mark.parametrize("step", [1, 4])
@pytest.mark.parametrize(
    ("view", "dim", "sign", "feature"),
    [
        ("previous", 3, 1, "rightward"),
        ("previous", 3, -1, "leftward"),
        ("previous", 2, 1, "downward"),
        ("second_view", 3, 1, "near"),
        ("second_view", 3, -1, "far"),
    ],
)
def test_a_patch_of_random_dots_pops_out_by_its_shift(view, dim, sign, feature, step):
    other = torch.rand(1, 1, 192, 256)
    image = other.roll(-sign * step, dim)  # the ground shifts the other way
    image[..., 40:72, 170:202] = other.roll(sign * step, dim)[..., 40:72, 170:202]
    output = model(image, 1, **{view: other})
    assert_visits(output, (186, 56), within=16)
    directions = {"rightward", "leftward", "downward", "upward", "near", "far"} & {*output.features}
    assert max(directions, key=lambda name: output.features[name].item()) == feature


def test_a_still_scene_adds_nothing():
    image = torch.rand(1, 3, 40, 40)
    still = model.saliency(image, previous=image, second_view=image)
    torch.testing.assert_close(still, model.saliency(image))


@pytest.mark.parametrize("size", [(1, 1), (1, 500), (500, 2), (7, 5), (601, 803)])
@pytest.mark.parametrize("channels", [1, 3])
def test_any_size_gives_a_map_and_a_scanpath_inside_it(size, channels):
    images = torch.rand(2, channels, *size)
    output = KochUllman(proximity=1.0, similarity=1.0)(images, 3, previous=images.flip(0))
    assert output.saliency.shape == (2, 1, *size)
    assert 0 <= output.saliency.min() <= output.saliency.max() <= 1 + 1e-6
    assert ((output.scanpath >= 0) & (output.scanpath <= torch.tensor(size[::-1]) - 1)).all()


@pytest.mark.parametrize("level", [0.0, 0.37, 1.0])
def test_a_blank_image_is_not_salient_and_has_finite_gradients(level):
    image = torch.full((1, 3, 50, 70), level, requires_grad=True)
    output = model(image)
    output.saliency.sum().backward()
    assert output.saliency.max() < 1e-6
    assert image.grad.isfinite().all()
    assert len(output.scanpath[0].unique(dim=0)) == 5


@pytest.mark.parametrize("size", [(40, 50), (400, 530)])
def test_uint8_grey_and_batching_change_nothing(size):
    grey = torch.randint(256, (3, 1, *size), dtype=torch.uint8)
    alone = model.saliency((grey[1:2] / 255).repeat(1, 3, 1, 1))
    torch.testing.assert_close(model.saliency(grey)[1:2], alone, atol=1e-4, rtol=0)


@pytest.mark.parametrize("size", [(9, 12), (80, 90)])
def test_the_gradient_is_right(size):
    small = KochUllman(cells=48).double()
    image = torch.rand(1, 3, *size, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(small.saliency, image, fast_mode=True)


def test_the_soft_scanpath_is_differentiable():
    image = torch.rand(1, 3, 30, 30, requires_grad=True)
    KochUllman(selection="soft", similarity=1.0)(image).scanpath.sum().backward()
    assert 0 < image.grad.abs().sum() < torch.inf


@pytest.mark.parametrize("selection", ["pyramid", "soft"])
def test_devices_dtypes_and_an_empty_batch(selection):
    def run(images):
        network = KochUllman(selection=selection, proximity=1.0, similarity=1.0).to(images)
        return network(images, previous=images, second_view=images, maps={"own": images[:, :1]})

    assert run(torch.empty(2, 3, 500, 500, device="meta")).scanpath.shape == (2, 5, 2)
    assert run(torch.empty(0, 3, 500, 500)).saliency.shape == (0, 1, 500, 500)
    for dtype in (torch.float64, torch.bfloat16, torch.float16):
        output = run(spots((40, 50, (1.0, 0, 0))).to(dtype))
        assert output.saliency.dtype == dtype
        assert_visits(output, (40, 50))
    with torch.autocast("cpu"):
        assert_visits(run(spots((40, 50, (1.0, 0, 0)))), (40, 50))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: model(x[0]), r"\(B, C, H, W\), got \(3, 8, 8\)"),
        (lambda x: model(x[:, :2]), r"C of 1 or 3, got \(1, 2, 8, 8\)"),
        (lambda x: model(x, 0), "fixations .* got 0"),
        (lambda x: model(x / 0), "images .* NaN or infinite"),
        (lambda x: model(x, previous=x * torch.nan), "previous .* NaN or infinite"),
        (lambda x: model(x * 255), r"images must be in \[0, 1\]"),
        (lambda x: model(x, previous=x[..., :4]), r"previous must have shape \(1, C, 8, 8\)"),
        (lambda x: model(x, weights={"color": 1}), "colour.*got 'color'"),
        (lambda x: model(x, weights={"colour": -1}), "got -1"),
        (lambda x: model(x, weights={"colour": x.sum() / 0}), "weights.*NaN or infinite"),
        (lambda x: model(x, maps={"own": (x[:, :1] > 0.5).byte()}), "holds 0 and 1"),
        (lambda x: model(x, maps={"red": x[:, :1]}), "built-in"),
        (lambda x: KochUllman(centre_sigmas=(1.0,)), "as long as centre_sigmas"),
        (lambda x: KochUllman(selection="hard"), "pyramid, soft"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(torch.rand(1, 3, 8, 8))


def test_it_predicts_real_fixations(osie):
    samples = load_osie(osie, first=1401, last=1500)
    scores = [nss(model.saliency(each.image()[None]), [each.fixations]) for each in samples]
    assert torch.cat(scores).mean() >= 1.4


@pytest.mark.parametrize("background", [0.0, 0.5])
def test_every_pure_hue_pops_out_of_every_other(background, generator):
    hues = [rgb for rgb in itertools.product((0.0, 1.0), repeat=3) if len(set(rgb)) == 2]
    colours = torch.tensor([[odd] + [rest] * 35 for odd, rest in itertools.permutations(hues, 2)])
    displays = bar_displays(
        colours, torch.zeros(30, 36), generator=generator, background=background
    )
    assert displays.nearest(model(displays.images, 1).scanpath).flatten().tolist() == [0] * 30


def test_the_map_is_an_ordinary_tensor_and_weights_can_be_learned():
    image, gain = torch.rand(1, 3, 20, 20), torch.ones(2, requires_grad=True)
    (
        model.saliency(image) * gain[0] + model.saliency(image, weights={"colour": gain[1]})
    ).sum().backward()
    assert gain.grad.all()
