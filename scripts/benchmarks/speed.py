"""Each fast path beside the plain way to do the same work."""

from collections.abc import Callable
from typing import NamedTuple

import torch

from benchmarks import layers, saliency
from benchmarks.measure import Report, megabytes, seconds


class _Comparison(NamedTuple):
    cases: Callable[[], list[layers.Case]]
    peer: str
    least_ratio: float
    same_numbers: bool = True


_COMPARISONS = (
    _Comparison(layers.gaussian, "conv2d", 20),
    _Comparison(layers.step, "conv2d", 10),
    _Comparison(layers.small, "conv2d", 0.9),
    _Comparison(layers.gabor, "a dense conv2d bank", 3),
    _Comparison(saliency.cases, "OpenCV fine-grained", 10, same_numbers=False),
)


def run(report: Report) -> None:
    rows = []
    for cases, beside, least, same_numbers in _COMPARISONS:
        for name, ours, peer in cases():
            mine, theirs = ours(), peer()
            difference = "not comparable"
            if same_numbers:
                error = ((mine - theirs).abs().max() / theirs.abs().max()).item()
                difference = f"{error:.0e}"
                torch.testing.assert_close(error, 0.0, atol=1e-3, rtol=0, msg=f"{name} differs")
            fast, slow = seconds(ours, peer)
            rows.append(
                [
                    name,
                    beside,
                    f"{1000 * fast:,.2f} / {1000 * slow:,.2f}",
                    f"{slow / fast:.2f}x",
                    report.verdict(f"{least:.3g}x", slow / fast >= least),
                    f"{megabytes(ours):.0f} / {megabytes(peer):.0f}",
                    difference,
                ]
            )
    headers = ["work", "beside", "ms, ours / peer", "ratio", "target", "peak MB", "difference"]
    report.table("Speed", headers, rows)
