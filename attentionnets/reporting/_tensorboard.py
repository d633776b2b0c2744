"""One run's TensorBoard events, in one file."""

import math
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard import summary

from attentionnets.experiments import Result
from attentionnets.reporting._heat import heat_frames


class Events:
    """Writes on the caller's thread, unlike ``SummaryWriter``, so a full disk raises there."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f"events.out.tfevents.{time.time_ns() // 1000}.{os.getpid()}"
        self._started = False

    def _write(self, **fields: Any) -> None:
        if not self._started:
            self._started = True
            self._write(file_version="brain.Event:2")
        with self.path.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **fields).SerializeToString())

    def scalar(self, name: str, value: float, step: int = 0) -> None:
        if math.isfinite(value):
            self._write(summary=summary.scalar(name, value), step=step)

    def result(self, result: Result, hyperparameters: Mapping[str, Any]) -> None:
        metrics = {f"metrics/{name}": value for name, value in result.metrics.items()}
        metrics |= {f"claims/{claim.name}": float(claim.holds) for claim in result.claims}
        plain = {
            name: value if isinstance(value, bool | int | float | str) else str(value)
            for name, value in hyperparameters.items()
            if value is not None
        }
        # TensorBoard takes its columns from the first run that declares any. Left undeclared,
        # they are gathered from all the runs, so different experiments can sit side by side.
        _, start, end = summary.hparams(plain, {})
        self._write(summary=start)
        for name, value in metrics.items():
            self.scalar(name, value)
        for name, curve in result.curves.items():
            for step, value in enumerate(curve.tolist()):
                self.scalar(name, value, step)
        for name, frames in result.maps.items():
            for step, frame in enumerate(heat_frames(frames)):
                self._write(
                    summary=summary.image(name, frame.numpy(), dataformats="CHW"), step=step
                )
        self._write(summary=end)
