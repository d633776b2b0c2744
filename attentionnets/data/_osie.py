"""The OSIE eye-tracking data (Xu, Jiang, Wang, Kankanhalli and Zhao 2014)."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import torch
from torch import Tensor

from attentionnets._errors import InputError
from attentionnets.data._gaze import GazeData, GazeReport, gather


def load_osie(root: str | os.PathLike[str], first: int = 1001, last: int = 1700) -> GazeData:
    """Read OSIE as published, with MATLAB's pixels moved to count from 0.

    Args:
        root: A clone of github.com/NUS-VIP/predicting-human-gaze-beyond-pixels.
        first: The number of the first image wanted.
        last: That of the last.

    Raises:
        ValueError: If the folder isn't OSIE, is damaged, or has none of those images.
    """
    table = Path(root, "data", "eye", "fixations.mat").expanduser()
    if not table.is_file():
        raise InputError(f"{root} is not a copy of OSIE: it has no data/eye/fixations.mat")
    try:
        entries = np.ravel(scipy.io.loadmat(table, simplify_cells=True)["fixations"])
        rows = {
            entry["img"]: _rows(entry["subjects"])
            for entry in entries
            if first <= int(Path(entry["img"]).stem) <= last
        }
    except Exception as error:  # damaged files raise every kind of error
        raise InputError(f"{table} is cut off, damaged or not OSIE's table") from error
    if not rows:
        raise InputError(f"{table} has no image numbered from {first} to {last}")
    known = {name: each[~each.isnan().any(1)] for name, each in rows.items()}
    blank = sum(len(rows[name]) - len(known[name]) for name in rows)
    return gather(table.parents[1] / "stimuli", known, GazeReport(blank=blank))


def _rows(subjects: Any) -> Tensor:
    rows = []
    for number, subject in enumerate(np.ravel(subjects)):
        x, y = (np.ravel(subject[axis]).astype(np.float64) - 1 for axis in ("fix_x", "fix_y"))
        rows.append(np.column_stack([x, y, np.full_like(x, number)]))
    return torch.from_numpy(np.concatenate(rows))
