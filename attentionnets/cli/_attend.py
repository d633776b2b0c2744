"""``attentionnets attend``."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import torch

from attentionnets._errors import InputError
from attentionnets.cli._inputs import find_inputs
from attentionnets.cli._terminal import complain, progress_bar, say
from attentionnets.data import MAX_PIXELS, read_image
from attentionnets.models import GazeNet, KochUllman
from attentionnets.reporting._attend_folder import AttendFolder


def _network(name: str) -> GazeNet | KochUllman:
    if name != "gaze":
        return KochUllman()
    has_bfloat16 = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return GazeNet(mixed_precision=has_bfloat16())


def attend(
    paths: Sequence[Path],
    out: Path,
    model: str = "koch-ullman",
    fixations: int = 5,
    max_pixels: int | None = None,
    overwrite: bool = False,
) -> int:
    """Attend to one image at a time; the exit status is 1 if any input failed."""
    inputs = find_inputs(paths)
    for problem in inputs.problems:
        complain(problem)
    if not inputs.images:
        return 1
    network = _network(model)
    folder = AttendFolder(out, overwrite=overwrite)
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)

    @torch.inference_mode()
    def attend_to(name: PurePosixPath, source: Path) -> None:
        with _native_errors_hidden():
            image = read_image(source, max_pixels=max_pixels or MAX_PIXELS)
        output = network(image[None], fixations=fixations)
        folder.add(name, source, image, output.saliency[0, 0], output.scanpath[0])

    done = 0
    try:
        with progress_bar() as progress:
            for name, source in progress.track(inputs.images.items(), description="attend"):
                try:
                    attend_to(name, source)
                    done += 1
                except InputError as error:
                    complain(str(error))
    finally:
        if done:
            folder.write_table()
    skipped = f"; other files passed over: {inputs.skipped}" if inputs.skipped else ""
    say(f"{done} of {len(inputs.images)} images done, in {out}{skipped}")
    return int(done < len(inputs.images) or bool(inputs.problems))


@contextmanager
def _native_errors_hidden() -> Iterator[None]:
    """libtiff prints its own lines about a broken file, straight to the process's stderr."""
    original = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
