"""What a sweep adds to its runs: their names, their threads, and one table of them all."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from rich.console import Console

from attentionnets._errors import explain
from attentionnets._files import atomic
from attentionnets.cli._terminal import say
from attentionnets.reporting._csv import write_rows
from attentionnets.reporting._run_folder import RESULTS, read_results
from attentionnets.reporting._tables import rows_table

_JOB = "job.json"
_METRICS_SHOWN = 3
_folders: list[Path] = []


def swept_keys(arguments: Sequence[str]) -> str:
    """An override that tells every job, wherever it runs, which keys vary."""
    overrides = []
    for argument in arguments:
        with suppress(HydraException):  # Hydra itself reports one that is malformed
            overrides += OverridesParser.create().parse_overrides([argument])
    keys = [each.key_or_group for each in overrides if each.is_sweep_override()]
    return f"hydra.callbacks.sweep_table.swept=[{','.join(keys)}]"


def _label(overrides: Sequence[str], swept: Sequence[str]) -> str:
    """A job's swept values as the end of its folder's name, which TensorBoard shows too."""
    chosen = [each.lstrip("+") for each in overrides if each.lstrip("+").split("=")[0] in swept]
    short = ",".join(re.sub(r"^(experiment|model)\.", "", each) for each in chosen)
    return "_" + re.sub(r"[^\w=,.+-]", "_", short, flags=re.ASCII)[:100] if short else ""


OmegaConf.register_new_resolver("attentionnets_label", _label, replace=True)


class Watch(Callback):
    """Learns the sweep's folder, which ``hydra.main`` doesn't return."""

    def __init__(self, swept: Sequence[str]) -> None:
        self.swept = swept

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        _folders.append(Path(config.hydra.sweep.dir))


def share_of_threads(launcher: Any) -> int | None:
    """The threads that one job may use without fighting the jobs beside it; None for all."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if "n_jobs" in launcher:
        jobs = launcher.n_jobs if launcher.n_jobs > 0 else (cores or 1) + 1 + launcher.n_jobs
        return max((cores or 1) // max(jobs, 1), 1)
    if "cpus_per_task" in launcher:
        return launcher.cpus_per_task or 1
    return torch.get_num_threads()


def record(root: Path, overrides: Sequence[str], error: Exception | None = None) -> None:
    """Leave a job's outcome in its folder, since it may have run on another machine."""
    outcome = {"overrides": overrides, "error": error and explain(error)}
    with atomic(root / _JOB) as new:
        new.write_text(json.dumps({"format_version": 1, **outcome}), encoding="utf-8")


def start() -> None:
    _folders.clear()


def finish() -> int:
    """Show and save the table, if there was a sweep; the exit status is 1 if a job failed."""
    if not _folders:
        return 0
    root = _folders.pop()
    paths = sorted(root.rglob(_JOB), key=lambda path: _natural(str(path)))
    jobs = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    overrides = [dict(each.partition("=")[::2] for each in job["overrides"]) for job in jobs]
    swept = _varying(overrides)
    rows, metrics = [], []
    for path, job, given in zip(paths, jobs, overrides, strict=True):
        results = {} if job["error"] else read_results(path.with_name(RESULTS))
        holds = [claim["holds"] for claim in results.get("claims", ())]
        rows.append(
            {
                **{key: _number(given.get(key)) for key in swept},
                "status": f"failed: {job['error']}" if job["error"] else "done",
                "claims that hold": f"{sum(holds)} of {len(holds)}" if holds else None,
            }
        )
        metrics.append(results.get("metrics", {}))
    folders = [{"run": path.parent.relative_to(root).as_posix()} for path in paths]
    write_rows(
        root / "sweep.csv", [a | b | c for a, b, c in zip(folders, rows, metrics, strict=True)]
    )
    shown = _varying([each for each in metrics if each])[:_METRICS_SHOWN]
    brief = [
        row | {key: each.get(key) for key in shown} for row, each in zip(rows, metrics, strict=True)
    ]
    Console().print(rows_table(brief))
    say(f"Every metric of every run is in {root / 'sweep.csv'}")
    return int(any(job["error"] for job in jobs))


def _natural(text: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", text)]


def _number(text: str | None) -> float | str | None:
    try:
        return int(text) if text and text.lstrip("-").isdecimal() else float(text or "")
    except ValueError:
        return text


def _varying(rows: Sequence[dict[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key for key in keys if len(rows) == 1 or len({row.get(key) for row in rows}) > 1]
