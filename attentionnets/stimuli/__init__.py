"""Seeded generators of stimuli. They draw on the CPU, so a seed means the same on any device."""

from attentionnets.stimuli._bars import BarDisplays, bar_displays, pop_out_displays

__all__ = ["BarDisplays", "bar_displays", "pop_out_displays"]
