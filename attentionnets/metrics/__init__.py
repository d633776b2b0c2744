"""Scores and statistics."""

from attentionnets.functional._lateral_inhibition import enhancement

__all__ = ["enhancement"]
