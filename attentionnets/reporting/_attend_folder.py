"""The folder that ``attend`` writes. Later runs add to it, and lose nothing by surprise."""

import csv
import hashlib
import os
from itertools import chain
from pathlib import Path, PurePosixPath

import numpy as np
from PIL import Image, PngImagePlugin
from torch import Tensor

from attentionnets._errors import InputError
from attentionnets._files import atomic, locked
from attentionnets.reporting._csv import as_text
from attentionnets.reporting._overlay import draw_overlay

FORMAT_VERSION = 1
SALIENCY, OVERLAY = ".saliency.npy", ".overlay.png"
_HEADER = ["image", "index", "x", "y"]
_LONGEST_NAME = 255 - len(SALIENCY)  # bytes; file systems allow 255


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _identity(source: Path) -> dict[str, str]:
    """Digests of where a file is and of what it holds. Either one recognises it later."""
    with source.open("rb") as file:
        content = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    place = _digest(os.fsencode(source.resolve()))
    return {"attentionnets.place": place, "attentionnets.content": content}


class AttendFolder:
    """Maps and overlays are written as they come, and ``fixations.csv`` by :meth:`write_table`."""

    def __init__(self, root: Path, *, overwrite: bool = False) -> None:
        if root.exists() and not root.is_dir():
            raise InputError(f"{root} is a file; --out needs a folder")
        root.mkdir(parents=True, exist_ok=True)
        self.root, self.overwrite = root, overwrite
        self.table = root / "fixations.csv"
        self.rows: dict[str, list[list[str]]] = {}
        self._read_table()  # so that a foreign table is refused before any work

    def _read_table(self) -> dict[str, list[list[str]]]:
        by_image: dict[str, list[list[str]]] = {}
        try:
            with self.table.open(encoding="utf-8-sig", newline="") as file:
                rows = [row for row in csv.reader(file) if row]
        except FileNotFoundError:
            rows = []
        except (UnicodeDecodeError, csv.Error):
            rows = [[]]
        if rows[:1] in ([_HEADER], []):
            for row in rows[1:]:
                by_image.setdefault(row[0], []).append(row)
        elif not self.overwrite:
            raise InputError(
                f"{self.table} exists and isn't as attend writes it; "
                "choose another --out, or pass --overwrite"
            )
        return by_image

    def paths(self, name: PurePosixPath) -> tuple[Path, Path]:
        """Where the map and the overlay go. A name too long for a suffix is cut and hashed."""
        stem = os.fsencode(name.name)
        if len(stem) > _LONGEST_NAME:
            stem = f"{stem[:200].decode(errors='ignore')}~{_digest(stem)}".encode()
        base = self.root / name.parent / os.fsdecode(stem)
        return Path(f"{base}{SALIENCY}"), Path(f"{base}{OVERLAY}")

    def add(
        self, name: PurePosixPath, source: Path, image: Tensor, saliency: Tensor, scanpath: Tensor
    ) -> None:
        """Write one image's map ``(H, W)`` and overlay, and keep its scanpath ``(N, 2)``."""
        map_path, overlay_path = self.paths(name)
        identity = _identity(source)
        if overlay_path.exists() and not self.overwrite and not _made_from(overlay_path, identity):
            raise InputError(
                f"{source}: {overlay_path} was made from another image; "
                "choose another --out, or pass --overwrite"
            )
        notes = PngImagePlugin.PngInfo()
        for key, value in {"attentionnets.format": str(FORMAT_VERSION), **identity}.items():
            notes.add_text(key, value)
        with atomic(map_path) as new_map, atomic(overlay_path) as new_overlay:
            with new_map.open("wb") as file:
                values = np.ascontiguousarray(saliency.float().numpy())
                # np.save would report a full disk only as a count of bytes not written.
                header = np.lib.format.header_data_from_array_1_0(values)
                np.lib.format.write_array_header_1_0(file, header)
                file.write(values.data)
            overlay = draw_overlay(image, saliency, scanpath)
            overlay.save(new_overlay, "PNG", pnginfo=notes, compress_level=2)
        label = as_text(str(name))
        self.rows[label] = [
            [label, str(index), f"{x:.1f}", f"{y:.1f}"]
            for index, (x, y) in enumerate(scanpath.tolist(), 1)
        ]

    def write_table(self) -> None:
        """Merge this run's rows into the table as it is now; another run may have added to it."""
        with locked(self.root), atomic(self.table) as new:
            merged = self._read_table() | self.rows
            with new.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([_HEADER, *chain.from_iterable(merged.values())])


def _made_from(overlay: Path, identity: dict[str, str]) -> bool:
    try:
        with Image.open(overlay, formats=["PNG"]) as picture:
            return any(picture.info.get(key) == value for key, value in identity.items())
    except (OSError, Image.DecompressionBombError):
        return False
