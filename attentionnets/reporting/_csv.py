"""Tables whose text stays text when a spreadsheet opens them."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from attentionnets._files import atomic

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(text: str) -> str:
    """Put an apostrophe before what would run as a formula; escape bytes that aren't UTF-8."""
    text = text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    # Looking past apostrophes keeps "=a" and "'=a" apart.
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_STARTS) else text


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.9g}"
    return int(value) if isinstance(value, bool) else value


def write_rows(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write a table in UTF-8. Booleans become 1 and 0; None, NaN and absent cells stay blank."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    with atomic(path) as new, new.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, columns))
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
