"""The OSIE eye-tracking data (Xu, Jiang, Wang, Kankanhalli and Zhao 2014)."""

import os
from pathlib import Path

import numpy as np
import scipy.io
import torch
from torch import Tensor

from attentionnets._errors import InputError


def read_osie(root: str | os.PathLike[str]) -> dict[Path, Tensor]:
    """Each image's path, and everyone's fixations on it as ``(N, 2)`` pixels counted from 0."""
    table = Path(root, "data", "eye", "fixations.mat")
    if not table.is_file():
        raise InputError(f"{root} is not a copy of OSIE: it has no data/eye/fixations.mat")
    fixations = {}
    for entry in scipy.io.loadmat(table, simplify_cells=True)["fixations"]:
        points = [np.column_stack([each["fix_x"], each["fix_y"]]) for each in entry["subjects"]]
        path = Path(root, "data", "stimuli", entry["img"])
        fixations[path] = torch.from_numpy(np.concatenate(points).astype(np.float32) - 1)
    return fixations
