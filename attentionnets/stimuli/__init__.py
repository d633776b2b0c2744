"""Seeded generators of stimuli. They draw on the CPU, so a seed means the same on any device."""

from attentionnets.stimuli._bars import BarDisplays, bar_displays, pop_out_displays
from attentionnets.stimuli._blobs import Blobs, noisy_blobs

__all__ = ["BarDisplays", "Blobs", "bar_displays", "noisy_blobs", "pop_out_displays"]
