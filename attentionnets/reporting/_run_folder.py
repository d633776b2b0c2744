"""The folder of one run. ``results.json`` comes last, so its presence means that all is there."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from attentionnets import __version__
from attentionnets._errors import InputError
from attentionnets._files import atomic
from attentionnets.experiments import Result
from attentionnets.reporting._csv import write_rows
from attentionnets.reporting._figures import draw
from attentionnets.reporting._tensorboard import Events

FORMAT_VERSION = 1
RESULTS = "results.json"


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under the dotted keys that override them."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        nested = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def read_results(path: Path) -> dict[str, Any]:
    results: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    return results


class RunFolder:
    """Use inside :func:`open_run`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.events = Events(root)
        self.written = [self.events.path]

    @contextmanager
    def _new(self, name: str) -> Iterator[Path]:
        with atomic(self.root / name) as new:
            yield new
        self.written.append(self.root / name)

    def write(self, command: str, config: Mapping[str, Any], result: Result) -> None:
        experiment = config["experiment"]["name"]
        write_rows(self.root / "trials.csv", result.trials)
        self.written.append(self.root / "trials.csv")
        for name, figure in draw(experiment, command, result).items():
            with self._new(f"{name}.png") as new:
                figure.savefig(new, format="png")
        self.events.result(result, flatten(config))
        metrics = {name: float(value) for name, value in result.metrics.items()}
        record = {
            "format_version": FORMAT_VERSION,
            "command": command,
            "experiment": experiment,
            "metrics": {
                key: each if math.isfinite(each) else None for key, each in metrics.items()
            },
            "claims": [asdict(claim) for claim in result.claims],
            "config": config,
            "versions": {"attentionnets": __version__, "torch": str(torch.__version__)},
        }
        with self._new(RESULTS) as new:
            new.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


@contextmanager
def open_run(root: Path, *, overwrite: bool = False) -> Iterator[RunFolder]:
    """A folder to write one run to. If the run fails, what it wrote is taken away again."""
    if (root / RESULTS).exists() and not overwrite:
        raise InputError(
            f"{root} already holds a finished run; choose another folder, or pass overwrite=true"
        )
    root.mkdir(parents=True, exist_ok=True)
    earlier = list(root.glob("events.out.tfevents.*")) if overwrite else []
    folder = RunFolder(root)
    try:
        yield folder
    except BaseException:
        if len(folder.written) > 1:  # an overwritten run is no longer whole
            (root / RESULTS).unlink(missing_ok=True)
        for path in folder.written:
            path.unlink(missing_ok=True)
        raise
    for path in earlier:
        path.unlink()
