"""One row for each job of a sweep."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from attentionnets.reporting._run_folder import RESULTS, flatten, read_results

_METRICS_SHOWN = 3


class SweepTable(NamedTuple):
    """Every column, the few that fit a terminal, and whether any job failed."""

    rows: list[dict[str, Any]]
    brief: list[dict[str, Any]]
    failed: bool


def sweep_table(root: Path, jobs: Mapping[Path, Mapping[str, Any]]) -> SweepTable:
    """Tabulate the jobs' folders, given each one's ``overrides`` and ``error``."""
    folders = sorted(jobs, key=_natural)
    given = [dict(_setting(each) for each in jobs[folder]["overrides"]) for folder in folders]
    swept = _varying(given)
    heads, metrics = [], []
    for folder, overrides in zip(folders, given, strict=True):
        # A job that was refused, or failed, may have left an earlier run's results in place.
        results = read_results(folder / RESULTS) if (folder / RESULTS).exists() else {}
        values = overrides | flatten(results.get("config", {}))
        holds = [claim["holds"] for claim in results.get("claims", ())]
        error = jobs[folder]["error"]
        outcome = "earlier run kept" if results else "failed"
        heads.append(
            {
                **{key: values.get(key) for key in swept},
                "status": f"{outcome}: {error}" if error else "done",
                "claims that hold": f"{sum(holds)} of {len(holds)}" if holds else None,
            }
        )
        metrics.append(results.get("metrics", {}))
    shown = _varying([each for each in metrics if each])[:_METRICS_SHOWN]
    rows, brief = [], []
    for folder, head, scores in zip(folders, heads, metrics, strict=True):
        rows.append({"run": folder.relative_to(root).as_posix()} | head | scores)
        brief.append(head | {key: scores.get(key) for key in shown})
    return SweepTable(rows, brief, any(job["error"] for job in jobs.values()))


def _natural(path: Path) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]


def _setting(override: str) -> tuple[str, float | str]:
    key, _, text = override.lstrip("+").partition("=")
    try:
        return key, int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        return key, text


def _varying(rows: Sequence[dict[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key for key in keys if len(rows) == 1 or len({row.get(key) for row in rows}) > 1]
