"""Delimited text as spreadsheets and eye trackers save it. What is ambiguous is refused."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from attentionnets._errors import InputError, describe

Row = tuple[int, dict[str, str]]
"""A line's number, and its cells by role; a blank cell is empty."""

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ",\t;| "
_PREAMBLE = 200  # lines that may stand above the header
_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\x1a\0"
_MISSING = frozenset(("", ".", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null"))
_GROUPING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
# 1,234 could be a pixel on either reading; 512.345 could not.
_EITHER = re.compile(r"[+-]?1?[1-9][.,]\d{3}|[+-]?10[.,]\d{3}")


def _decode(path: Path, encoding: str | None) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {describe(error)}") from error
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive; save the table as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        # Bytes of an unknown code page do no harm unless they are in an image's name.
        return data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except LookupError:
        raise InputError(f"there is no encoding named {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"{path} is cut off, or isn't {encoding} text") from error


def _lines(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    stream = io.StringIO(text, newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, [cell.strip(_PADDING) for cell in cells]


def _key(title: str) -> str:
    """A column's title without its case, punctuation or a unit of pixels."""
    title = re.sub(r"[(\[][^)\]]*(px|pixels?)[)\]]$|[ _](px|pixels?)$", "", title.casefold())
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title))


def _find_header(
    path: Path, text: str, titles: Mapping[str, Sequence[str]], optional: Collection[str]
) -> tuple[str, int, list[str], dict[str, int]]:
    """The delimiter, the header's line and cells, and each role's column."""
    wanted = {role: {_key(name) for name in names} for role, names in titles.items()}
    nearest: tuple[int, int, list[str], list[str]] = (0, 0, [], [])
    for delimiter in _DELIMITERS:
        for line, cells in islice(_lines(text[: 2**17 - 1], delimiter), _PREAMBLE):
            keys = [_key(cell) for cell in cells]
            found = {
                role: [index for index, key in enumerate(keys) if key in names]
                for role, names in wanted.items()
            }
            if lacking := [role for role in titles if not found[role] and role not in optional]:
                known = sum(map(bool, found.values()))
                if any(cells) and (known, len(cells) * (delimiter != " ")) > nearest[:2]:
                    nearest = (known, len(cells) * (delimiter != " "), cells, lacking)
                continue
            for role, columns in found.items():
                if len(columns) > 1:
                    rivals = " and ".join(repr(cells[column]) for column in columns)
                    raise InputError(
                        f"{path}, line {line}: {rivals} could each be the {role} column; "
                        f"name one with {role}_column, or rename one"
                    )
            return delimiter, line, cells, {role: each[0] for role, each in found.items() if each}
    *_, cells, lacking = nearest
    if not cells:
        raise InputError(f"{path} is empty")
    raise InputError(
        f"{path} has no column {titles[lacking[0]][0]!r} in the header {str(cells)[:300]}; "
        f"give its title with {lacking[0]}_column"
    )


def read_rows(
    path: Path, titles: Mapping[str, Sequence[str]], optional: Collection[str], encoding: str | None
) -> list[Row]:
    """The rows below the header, which is the first line to have one of each role's titles."""
    text = _decode(path, encoding)
    odd_quotes = text.count('"') % 2
    rows = []
    try:
        delimiter, start, header, columns = _find_header(path, text, titles, optional)
        for line, cells in _lines(text, delimiter):
            if line <= start or not any(cells) or cells == header:
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under a header of {len(header)}; "
                    f"put quotes round a cell that holds {delimiter!r}"
                )
            cells += [""] * (len(header) - len(cells))
            row = {role: _plain(cells[column]) for role, column in columns.items()}
            if odd_quotes and any("\n" in cell for cell in cells):
                raise InputError(f"{path}: a quote opens above line {line} and never closes")
            rows.append((line, row))
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text, or has a stray quote: {error}") from error
    return rows


def _plain(cell: str) -> str:
    """Without the wrapping by which a spreadsheet keeps a cell as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def read_numbers(
    path: Path, rows: Sequence[Row], roles: Sequence[str], decimal: str | None
) -> list[list[float]]:
    """Those cells of each row as numbers, NaN where missing. One decimal mark serves them all."""
    cells = [(line, _digits(row[role])) for line, row in rows for role in roles]
    decimal = decimal or _decimal_mark(path, cells)
    point, group = re.escape(decimal), "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}({re.escape(group)}\d{{3}})+)"
    number = re.compile(rf"[+-]?({whole}({point}\d*)?|{point}\d+)(e[+-]?\d+)?|[+-]?inf")
    values = []
    for line, cell in cells:
        if cell in _MISSING:
            values.append(math.nan)
        elif number.fullmatch(cell):
            values.append(float(cell.replace(group, "").replace(decimal, ".")))
        else:
            raise InputError(
                f"{path}, line {line}: {cell[:40]!r} is not a number with the decimal mark "
                f"{decimal!r}; correct it or leave the cell blank"
            )
    return [values[start : start + len(roles)] for start in range(0, len(values), len(roles))]


def _digits(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).casefold().replace("\u2212", "-")
    return _GROUPING.sub("", cell.removeprefix("'"))


def _decimal_mark(path: Path, cells: Sequence[tuple[int, str]]) -> str:
    doubtful = None
    for line, cell in cells:
        marks = re.findall("[.,]", cell)
        if cell in _MISSING or not marks or marks.count(marks[-1]) > 1:
            continue
        if not _EITHER.fullmatch(cell):
            return str(marks[-1])
        doubtful = doubtful or (line, cell)
    if doubtful:
        raise InputError(
            f"{path}, line {doubtful[0]}: {doubtful[1]} may hold a decimal mark or a thousands "
            "separator; set decimal to '.' or ','"
        )
    return "."
