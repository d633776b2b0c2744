"""A training step of ResNet-18, with a SaliencyAttention after each of its four stages and without.

The batch is 8 images of 224 x 224; a step is forward, backward and SGD with momentum. Run this file
to compare the two in CPU time. It needs the extra ``vision``.
"""

import copy
import statistics
import time
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from attentionnets.nn import SaliencyAttention

BATCH, SIDE, ROUNDS = 8, 224, 15


def _step(network: nn.Module, images: Tensor, labels: Tensor) -> Callable[[], Tensor]:
    optimizer = torch.optim.SGD(network.parameters(), lr=1e-4, momentum=0.9)

    @torch.enable_grad()
    def step() -> Tensor:
        optimizer.zero_grad()
        loss = cross_entropy(network(images), labels)
        loss.backward()
        optimizer.step()
        return loss.detach()

    return step


def cases() -> list[tuple[str, Callable[[], Tensor], Callable[[], Tensor]]]:
    """The name, the step with our blocks, and the plain step. Each step returns its loss."""
    try:
        from torchvision.models import resnet18
    except ImportError as error:
        raise ImportError('this benchmark needs torchvision: pip install ".[vision]"') from error
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        plain = resnet18()
        images, labels = torch.rand(BATCH, 3, SIDE, SIDE), torch.randint(1000, (BATCH,))
    ours = copy.deepcopy(plain)
    for stage in (ours.layer1, ours.layer2, ours.layer3, ours.layer4):
        stage.append(SaliencyAttention(stage[-1].bn2.num_features))
    name = f"ResNet-18 training step, {BATCH} x {SIDE} x {SIDE}, a block after each stage"
    return [(name, _step(ours, images, labels), _step(plain, images, labels))]


def _cpu_seconds(step: Callable[[], Tensor]) -> float:
    start = time.process_time()
    step()
    return time.process_time() - start


def main() -> None:
    for name, *steps in cases():
        # In turns, so that a change in the machine's load falls on both; the first is a warm-up.
        rounds = [[_cpu_seconds(step) for step in steps] for _ in range(ROUNDS + 1)][1:]
        ours, plain = (1000 * statistics.median(each) for each in zip(*rounds, strict=True))
        print(f"{name}: {ours:.0f} ms against {plain:.0f} ms, {ours / plain - 1:+.1%}")


if __name__ == "__main__":
    main()
