"""Your own folder of images, with a table of fixations."""

import math
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path, PurePosixPath

import torch

from attentionnets._checks import check_choice
from attentionnets._errors import InputError
from attentionnets.data._gaze import GazeData, GazeReport, gather
from attentionnets.data._images import looks_like_image
from attentionnets.data._table import read_numbers, read_rows


def _coordinate(axis: str) -> tuple[str, ...]:
    forms = ("{}", "fix {}", "fixation {}", "fixation point {}", "fixation position {}")
    return tuple(form.format(axis) for form in (*forms, "current fix {}", "position {}", "{} pos"))


_TITLES = {
    "image": (
        *("image", "image name", "image file", "img", "picture", "file", "filename"),
        *("stimulus", "stimulus name", "media name", "presented media name"),
    ),
    "x": _coordinate("x"),
    "y": _coordinate("y"),
    "subject": (
        *("subject", "subject id", "participant", "participant id", "participant name"),
        *("observer", "recording session label"),
    ),
}


def load_fixations(
    images: str | os.PathLike[str],
    table: str | os.PathLike[str],
    *,
    image_column: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    subject_column: str | None = None,
    units: str = "pixels",
    origin: tuple[float, ...] = (0.0, 0.0),
    decimal: str | None = None,
    encoding: str | None = None,
) -> GazeData:
    """Read a table with a row for each fixation: ``image``, ``x``, ``y`` and perhaps ``subject``.

    The delimiter, the decimal mark, a Unicode encoding and lines above the header are recognised.
    Rows and images that can't be used are left out, and counted in the result's ``report``.

    Args:
        images: The folder. The table may name an image by its path, its name or its stem.
        table: A CSV or TSV file.
        image_column: The title of that column, if it isn't a usual one.
        x_column: The same for ``x``, which grows to the right.
        y_column: The same for ``y``, which grows downward.
        subject_column: The same for who looked.
        units: ``"pixels"``, or ``"fractions"`` of the image's width and height.
        origin: The table's ``(x, y)`` for the image's top-left pixel: ``(1, 1)`` from MATLAB, or
            where the image stood on the screen.
        decimal: ``"."`` or ``","``, for a table that leaves it in doubt.
        encoding: The code page of a table that isn't Unicode, such as ``"cp1252"``.

    Raises:
        ValueError: If the table is unreadable or ambiguous, or leaves no fixation on any image.
    """
    check_choice(units, "units", ("pixels", "fractions"))
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    if len(origin) != 2 or not all(map(math.isfinite, origin)):
        raise ValueError(f"origin must be a finite (x, y), got {origin!r}")
    if units == "fractions" and any(origin):
        raise ValueError("origin is in pixels, so it can't go with fractions of the image")
    folder, path = Path(images).expanduser(), Path(table).expanduser()
    names = _image_names(folder)
    given = {"image": image_column, "x": x_column, "y": y_column, "subject": subject_column}
    titles = {role: (title,) if title else _TITLES[role] for role, title in given.items()}
    rows = read_rows(path, titles, () if subject_column else ("subject",), encoding)
    points = read_numbers(path, rows, ("x", "y"), decimal)

    find = cache(_Index(names, path).find)
    found: dict[str, list[tuple[float, float, int]]] = defaultdict(list)
    subjects: dict[str, int] = {}
    missing: list[str] = []
    blank = repeated = 0
    last = None
    for (_, row), (x, y) in zip(rows, points, strict=True):
        subject = row.get("subject", "everyone")
        this = (row["image"], subject, x, y)
        if not (row["image"] and subject) or math.isnan(x) or math.isnan(y):
            blank += 1
        elif this == last:
            repeated += 1
        elif name := find(row["image"]):
            number = subjects.setdefault(_folded(subject), len(subjects))
            found[name].append((x - origin[0], y - origin[1], number))
        else:
            missing.append(row["image"])
        last = this

    report = GazeReport(
        blank=blank,
        repeated=repeated,
        unmatched=len(missing),
        missing_images=tuple(sorted(set(missing))),
        without_fixations=tuple(name for name in names if name not in found),
    )
    tensors = {name: torch.tensor(each, dtype=torch.float64) for name, each in found.items()}
    data = gather(folder, tensors, report, fractions=units == "fractions")
    if not len(data):
        raise InputError(f"{path} has no fixation on any image in {folder}: {data.report}")
    if units == "pixels" and _look_like_fractions(data):
        raise InputError(
            f"{path}: nearly all fixations lie on the top-left pixels; "
            "if x and y run from 0 to 1, set units to 'fractions'"
        )
    return data


def _look_like_fractions(data: GazeData) -> bool:
    points = torch.cat([sample.fixations for sample in data])
    cornered = (points <= 1.5).all(1).float().mean() > 0.9
    return bool(cornered and points.frac().any())


def _image_names(folder: Path) -> list[str]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    files = (file for file in folder.rglob("*") if file.is_file() and looks_like_image(file))
    if names := sorted(file.relative_to(folder).as_posix() for file in files):
        return names
    raise InputError(f"{folder} holds no images")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


class _Index:
    """Finds an image by the longest end of its path that a cell gives, with or without a suffix."""

    def __init__(self, names: Iterable[str], table: Path) -> None:
        self.names, self.table = set(names), table
        self.dropped: dict[str, tuple[str, str]] = {}  # an image's first cell, and its folder there
        self.ends: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for name in sorted(self.names):
            path = PurePosixPath(_folded(name))
            for parts in {path.parts, (*path.parts[:-1], path.stem)}:
                for start in range(len(parts)):
                    self.ends[parts[start:]].append(name)

    def find(self, cell: str) -> str | None:
        if cell in self.names:
            return cell
        if any("\udc80" <= each <= "\udcff" for each in cell):
            shown = cell.encode("utf-8", "surrogateescape")
            raise InputError(
                f"{self.table}: the name {shown!r} isn't UTF-8; save the table as UTF-8, "
                "or set encoding to its code page, such as 'cp1252'"
            )
        # A spreadsheet, and attend, put an apostrophe before text that looks like a formula.
        parts = PurePosixPath(_folded(cell).removeprefix("'").replace("\\", "/")).parts
        for start in range(len(parts)):
            # Folders may be dropped from the cell's path only above the folder of images.
            matches = [
                name
                for name in self.ends.get(parts[start:], ())
                if start == 0 or name.count("/") == len(parts) - start - 1
            ]
            if len(matches) > 1:
                raise InputError(
                    f"{self.table}: {cell!r} could be {matches[0]} or {matches[1]}; "
                    "give its path below the folder of images, with its suffix"
                )
            if matches and start:
                earlier, folder = self.dropped.setdefault(matches[0], (cell, parts[start - 1]))
                if folder != parts[start - 1]:
                    raise InputError(
                        f"{self.table}: {earlier!r} and {cell!r} would both be {matches[0]}; if "
                        "they are one image, name it alike, and if not, add the missing folders"
                    )
            if matches:
                return matches[0]
        return None
