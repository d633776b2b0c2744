"""Images with people's fixations on them, and an account of what couldn't be used."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor
from torch.utils.data import Dataset

from attentionnets.data._images import image_size, read_image


class GazeSample(NamedTuple):
    """One image and the fixations on it.

    Attributes:
        name: The image's path below the folder of images.
        path: Its file.
        size: ``(H, W)``, upright.
        fixations: ``(N, 2)`` as ``(x, y)``; all lie on the image, and there is at least one.
        subjects: ``(N,)``, a number for the person who made each; 0 throughout if unknown.
    """

    name: str
    path: Path
    size: tuple[int, int]
    fixations: Tensor
    subjects: Tensor

    def image(self) -> Tensor:
        """Read the image, as :func:`read_image` does."""
        return read_image(self.path)


@dataclass(frozen=True)
class GazeReport:
    """What was left out. ``str(report)`` says it in a line.

    Attributes:
        off_image: Fixations that lie off their image.
        blank: Rows with no image, ``x``, ``y`` or subject.
        repeated: Rows that repeat the one before, as in an export with a row for each sample.
        unmatched: Rows whose image isn't in the folder.
        missing_images: The names of those images.
        without_fixations: Images in the folder that are left with no fixation.
    """

    off_image: int = 0
    blank: int = 0
    repeated: int = 0
    unmatched: int = 0
    missing_images: tuple[str, ...] = ()
    without_fixations: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __str__(self) -> str:
        parts = [
            ("fixations off the image", self.off_image, ()),
            ("rows with a blank cell", self.blank, ()),
            ("rows that repeat the one before", self.repeated, ()),
            ("rows whose image isn't in the folder", self.unmatched, self.missing_images),
            ("images with no fixations", len(self.without_fixations), self.without_fixations),
        ]
        found = [f"{what}: {count}{_examples(names)}" for what, count, names in parts if count]
        return f"left out {'; '.join(found)}" if found else "left out nothing"


def _examples(names: Sequence[str]) -> str:
    return f" ({', '.join(names[:3])}{', ...' if len(names) > 3 else ''})" if names else ""


class GazeData(Dataset[GazeSample]):
    """A data set of :class:`GazeSample`, in order of name. Images are read only when asked for.

    Attributes:
        report: What the files held that isn't here.
    """

    def __init__(self, samples: Iterable[GazeSample], report: GazeReport | None = None) -> None:
        self._samples = sorted(samples, key=lambda sample: sample.name)
        self.report = report or GazeReport()

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, index: int) -> GazeSample:
        return self._samples[index]

    def __iter__(self) -> Iterator[GazeSample]:
        return iter(self._samples)

    def __str__(self) -> str:
        fixations = sum(len(sample.fixations) for sample in self)
        subjects = len({each for sample in self for each in sample.subjects.tolist()})
        by = f" by {subjects} subjects" if subjects > 1 else ""
        return f"{fixations:,} fixations{by} on {len(self):,} images; {self.report}"


def on_image(points: Tensor, size: Sequence[int]) -> Tensor:
    """Whether the nearest pixel to each ``(x, y)`` is in an image of size ``(H, W)``."""
    x, y = points.unbind(-1)
    return (x >= -0.5) & (x < size[1] - 0.5) & (y >= -0.5) & (y < size[0] - 0.5)


def gather(
    folder: Path, rows: Mapping[str, Tensor], report: GazeReport, *, fractions: bool = False
) -> GazeData:
    """Keep those of each image's rows of x, y and subject that lie on it; count the rest."""
    samples, off_image, empty = [], 0, list(report.without_fixations)
    for name, values in rows.items():
        size = image_size(folder / name)
        points = values[:, :2].float()
        if fractions:
            points = points * torch.tensor(size[::-1]) - 0.5
        kept = on_image(points, size)
        off_image += int((~kept).sum())
        if kept.any():
            subjects = values[kept, 2].long()
            samples.append(GazeSample(name, folder / name, size, points[kept], subjects))
        else:
            empty.append(name)
    report = replace(report, off_image=off_image, without_fixations=tuple(sorted(empty)))
    return GazeData(samples, report)
