"""Seeded generators of stimuli. They draw on the CPU, so a seed means the same on any device."""

from attentionnets.stimuli._bars import BarDisplays, bar_displays, pop_out_displays
from attentionnets.stimuli._blobs import Blobs, noisy_blobs
from attentionnets.stimuli._cueing import CueingTrials, cueing_trials
from attentionnets.stimuli._search import SearchDisplays, search_displays

__all__ = [
    "BarDisplays",
    "Blobs",
    "CueingTrials",
    "SearchDisplays",
    "bar_displays",
    "cueing_trials",
    "noisy_blobs",
    "pop_out_displays",
    "search_displays",
]
