"""From the paths on the command line to image files, each with a name of its own."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from attentionnets._errors import describe
from attentionnets.data._images import looks_like_image
from attentionnets.reporting._attend_folder import OVERLAY, SALIENCY

# A file with one of these is meant as an image, so failing to read it is an error.
_IMAGE_SUFFIXES = frozenset(
    (".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".webp", ".tif", ".tiff", ".bmp", ".gif", ".avif")
) | {".ppm", ".pgm", ".pbm", ".heic", ".heif"}


class Inputs(NamedTuple):
    """The images by the name that their results get; what went wrong; and the files passed over."""

    images: dict[PurePosixPath, Path]
    problems: list[str]
    skipped: int


def find_inputs(paths: Sequence[Path]) -> Inputs:
    """A file is known by its name, and one in a folder by its path below that folder.

    If two would then share a name, all are known by their paths below the inputs' common parent.
    """
    found: dict[Path, tuple[Path, Path]] = {}
    problems: list[str] = []
    skipped = 0
    for path in paths:
        if not path.is_dir():
            if path.is_file():
                found.setdefault(_absolute(path), (path, Path(path.name)))
            else:
                cause = "not a regular file" if path.exists() else "no such file or folder"
                problems.append(f"{path}: {cause}")
            continue
        files = list(_walk(path, problems))
        images = [file for file in files if _is_image(file)]
        skipped += len(files) - len(images)
        if not images:
            problems.append(f"{path}: the folder holds no images")
        for file in images:
            found.setdefault(_absolute(file), (file, file.relative_to(path)))
    # Some file systems take names that differ only in case for one.
    if len({str(name).casefold() for _, name in found.values()}) < len(found):
        parent = os.path.commonpath([place.parent for place in found])
        found = {place: (file, place.relative_to(parent)) for place, (file, _) in found.items()}
    names = {PurePosixPath(name.as_posix()): file for file, name in found.values()}
    return Inputs(names, problems, skipped)


def _absolute(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _walk(folder: Path, problems: list[str]) -> Iterator[Path]:
    def note(error: OSError) -> None:
        problems.append(f"{error.filename}: {describe(error)}")

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=note, followlinks=True):
        place = os.path.realpath(parent)
        if place in seen:  # a link that leads back
            folders.clear()
            continue
        seen.add(place)
        folders.sort()
        results = {
            name.removesuffix(SALIENCY) + OVERLAY for name in names if name.endswith(SALIENCY)
        }
        yield from (Path(parent, name) for name in sorted(names) if name not in results)


def _is_image(file: Path) -> bool:
    if file.exists() and not file.is_file():
        return False
    # macOS leaves a file of attributes, "._NAME", beside each file that it copies.
    if file.suffix.lower() in _IMAGE_SUFFIXES and not file.name.startswith("._"):
        return True
    return looks_like_image(file)
