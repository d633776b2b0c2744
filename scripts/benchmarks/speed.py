"""Each fast path beside the plain way to do the same work."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks import casarotti, deco_rolls, layers, resnet, saliency
from benchmarks.measure import Report, measure

# Of the largest value. Rounding can move a reaction time by one cycle in about 200.
_TOLERANCE = 0.005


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
    _Comparison(deco_rolls.cases, "dense conv2d", 5),
    _Comparison(casarotti.cases, "one at a time", 10),
    _Comparison(resnet.cases, "no blocks", 1 / 1.15),
    _Comparison(saliency.cases, "OpenCV fine-grained", 10, same_numbers=False),
)


def run(report: Report) -> None:
    rows = []
    for cases, beside, least, same_numbers in _COMPARISONS:
        for name, ours, peer in cases():
            mine, theirs = measure(ours, peer)
            difference = "not comparable"
            if same_numbers:
                error = (mine.result - theirs.result).nan_to_num().abs().max()
                error = (error / theirs.result.nan_to_num().abs().max()).item()
                same = error < _TOLERANCE and mine.result.isnan().equal(theirs.result.isnan())
                difference = f"{error:.0e}" if same else report.verdict(f"{error:.0e}", False)
            ratio = theirs.seconds / mine.seconds
            rows.append(
                [
                    name,
                    beside,
                    f"{1000 * mine.seconds:,.2f} / {1000 * theirs.seconds:,.2f}",
                    f"{ratio:.2f}x",
                    report.verdict(f"{least:.2g}x", ratio >= least),
                    f"{mine.megabytes:.0f} / {theirs.megabytes:.0f}",
                    difference,
                ]
            )
    headers = ["work", "beside", "ms, ours / peer", "ratio", "target", "peak MB", "difference"]
    report.table("Speed", headers, rows)
