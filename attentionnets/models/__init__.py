"""One model for each paper, wired from :mod:`attentionnets.nn`."""

from attentionnets.models._koch_ullman.config import KochUllmanConfig
from attentionnets.models._koch_ullman.model import KochUllman, KochUllmanOutput
from attentionnets.models._selection import SelectionConfig

__all__ = ["KochUllman", "KochUllmanConfig", "KochUllmanOutput", "SelectionConfig"]
