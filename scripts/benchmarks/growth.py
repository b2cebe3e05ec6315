"""How time and memory grow with ten times the routes, the cells and the evaluations."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from engine import evaluate
from studies import two_totals
from threadpoolctl import threadpool_limits
from timing import Row, duration, medians

import qdot
from qdot.files.study import read_study

FIXED_CHARGE = Path(__file__).resolve().parents[2] / "domains" / "fixed-charge" / "study.toml"
Search = Callable[[], qdot.Run]


def measure(data: Path | None) -> list[Row]:
    with threadpool_limits(1):
        return [_row(*case) for case in _cases()]


def _cases() -> Iterator[tuple[str, Search, Search]]:
    linear = "a linear map to a gap of 1%"
    yield f"routes: {linear}, 100x100 to 316x316 sites", _linear(100, 32), _linear(316, 32)
    yield f"cells: {linear}, 32x32 to 101x101", _linear(100, 32), _linear(100, 101)
    yield "cells: 2 million pivots, 16 to 160 on one axis", _pivots(2, 16), _pivots(2, 160)
    yield "cells: 1 million vectors, 64x64 to 202x202", _vectors(1, 64), _vectors(1, 202)
    yield "evaluations: 2 to 20 million pivots", _pivots(2, 16), _pivots(20, 16)
    yield "evaluations: 1 to 10 million vectors", _vectors(1, 64), _vectors(10, 64)


def _linear(size: int, cells: int) -> Search:
    return partial(qdot.illuminate, *two_totals(size, cells), gap=0.01, workers=1)


def _pivots(millions: int, cells: int) -> Search:
    study = read_study(FIXED_CHARGE)
    features = [study.features[0], study.features[1] | {"cells": cells}]
    return partial(
        qdot.illuminate, study.subject, features, evaluations=millions * 10**6, workers=1
    )


def _vectors(millions: int, cells: int) -> Search:
    features = [{"name": name, "range": [-1, 1], "cells": cells} for name in "xy"]
    settings = {"bounds": [[-1, 1]] * 10, "vectorized": True, "maximize": True, "batch": 2000}
    return partial(
        qdot.illuminate, evaluate, features, evaluations=millions * 10**6, workers=1, **settings
    )


def _row(work: str, small: Search, large: Search) -> Row:
    before, after = medians(*(partial(_seconds, search) for search in (small, large)))
    (least, few), (most, many) = _traced(small), _traced(large)
    each = f"{_microseconds(before / few)} to {_microseconds(after / many)} µs an evaluation"
    return {
        "work": work,
        "figure": f"time {after / before:.1f}x, memory {most / least:.1f}x",
        "detail": f"{duration(before)} to {duration(after)}; {each}; {least:.1f} to {most:.1f} MB",
    }


def _microseconds(seconds: float) -> str:
    return f"{float(f'{1e6 * seconds:.3g}'):,g}"


def _seconds(search: Search) -> float:
    return float(search().summary["search_seconds"])


def _traced(search: Search) -> tuple[float, int]:
    """The most megabytes that a search has allocated at once, and its evaluations."""
    tracemalloc.start()
    try:
        evaluations = search().summary["evaluations"]
        return tracemalloc.get_traced_memory()[1] / 1e6, evaluations
    finally:
        tracemalloc.stop()
