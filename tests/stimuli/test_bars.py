import pytest
import torch

from attentionnets.stimuli import bar_displays, pop_out_displays


@pytest.mark.parametrize("angle", [0.0, 30.0, 90.0])
def test_a_bar_has_its_area_centre_and_angle(angle, generator):
    display = bar_displays(torch.ones(1, 1, 3), torch.tensor([[angle]]), generator=generator)
    ink = display.images[0, 0].flatten()
    assert ink.sum().item() == pytest.approx(0.6 * 0.15 * 48**2, rel=0.01)
    points = torch.cartesian_prod(torch.arange(288.0), torch.arange(288.0)).flip(1)
    torch.testing.assert_close(ink @ points / ink.sum(), display.locations[0, 0], atol=0.05, rtol=0)
    x, y = torch.linalg.eigh(torch.cov(points.T, aweights=ink)).eigenvectors[:, 1]
    turn = torch.atan2(x, -y).rad2deg().item()
    assert (turn - angle + 90) % 180 - 90 == pytest.approx(0, abs=1)


def test_only_bar_zero_has_the_odd_colour(generator):
    displays = pop_out_displays(8, "colour", generator=generator)
    x, y = displays.locations.round().long().unbind(2)
    colours = displays.images[torch.arange(8)[:, None], :, y, x]
    assert (colours[:, 1:] == colours[:, 1:2]).all()
    assert (colours[:, 0] != colours[:, 1]).any(1).all()


def test_too_many_bars_are_refused(generator):
    with pytest.raises(ValueError, match="37 bars don't fit"):
        pop_out_displays(1, bars=37, generator=generator)
