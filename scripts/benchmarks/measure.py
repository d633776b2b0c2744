"""Clocks, a memory gauge, and the tables that they fill."""

import ctypes
import gc
import math
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

from rich import box
from rich.console import Console
from rich.table import Table

Work = Callable[[], object]

_BUDGET = 3.0  # seconds for one comparison, unless a single call takes longer
_ROUNDS = 7


def _timed(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def seconds(*works: Work) -> list[float]:
    """Each one's median time for a call. They take turns, so a busy moment slows them all."""
    first = [_timed(work) for work in works]
    if sum(first) > 10 * _BUDGET:
        return first
    samples: list[list[float]] = [[] for _ in works]
    rounds = max(min(_ROUNDS, int(3 * _BUDGET / sum(first))), 1)
    for _ in range(rounds):
        for work, found in zip(works, samples, strict=True):
            end = time.perf_counter() + _BUDGET / _ROUNDS / len(works)
            found.append(_timed(work))
            while time.perf_counter() < end:
                found.append(_timed(work))
    return [median(found) for found in samples]


def _status(field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    return int(found[1]) / 1000 if found else math.nan


def megabytes(work: Work) -> float:
    """How far one call raises the process's resident memory; NaN but on Linux with glibc."""
    gc.collect()
    try:
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    except OSError:
        work()
        return math.nan
    before = _status("VmRSS")
    work()
    return _status("VmHWM") - before


class Report:
    """Prints Markdown tables, and remembers whether any target was missed."""

    def __init__(self) -> None:
        self.missed = False

    def verdict(self, target: str, met: bool) -> str:
        self.missed |= not met
        return f"{target}: {'met' if met else 'MISSED'}"

    def table(self, title: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        table = Table(*headers, box=box.MARKDOWN)
        for row in rows:
            table.add_row(*row)
        Console(width=170).print(title, table)
