"""Casarotti trials as one batch, beside the same trials one at a time."""

from collections.abc import Callable

import torch
from torch import Tensor

from attentionnets.experiments.posner import Settings
from attentionnets.models import Casarotti

TRIALS = 400


def cases() -> list[tuple[str, Callable[[], Tensor], Callable[[], Tensor]]]:
    """Whole cueing trials, half valid and half invalid; both sides give their reaction times."""
    model, settings = Casarotti().fit(), Settings()
    trials = settings.draw(TRIALS, torch.Generator().manual_seed(0))
    targets = torch.where(torch.arange(TRIALS)[:, None] % 2 == 0, trials.valid, trials.invalid)

    def run(cues: Tensor, targets: Tensor) -> Tensor:
        state = model(plan=cues, cycles=settings.plan_cycles)
        return model.detect(targets, model(state=state, cycles=settings.delay))

    def batched() -> Tensor:
        return run(trials.cue, targets)

    def one_at_a_time() -> Tensor:
        return torch.cat([run(*trial) for trial in zip(trials.cue, targets, strict=True)])

    return [(f"{TRIALS} Casarotti trials", batched, one_at_a_time)]
