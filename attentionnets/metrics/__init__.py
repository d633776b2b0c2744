"""Scores and statistics."""

from attentionnets.functional._lateral_inhibition import enhancement
from attentionnets.metrics._anova import FTest, repeated_measures_anova
from attentionnets.metrics._search import SearchSlope, search_slope

__all__ = ["FTest", "SearchSlope", "enhancement", "repeated_measures_anova", "search_slope"]
