"""Scores and statistics."""

from attentionnets.functional._lateral_inhibition import enhancement
from attentionnets.metrics._search import SearchSlope, search_slope

__all__ = ["SearchSlope", "enhancement", "search_slope"]
