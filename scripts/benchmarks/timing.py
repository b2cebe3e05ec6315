"""What the sections of the speed benchmark share: their rows, and fair timing."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

# Its keys are work, peer, target, figure and detail.
Row = dict[str, str]


def interleaved(*sides: Callable[[], object], seconds: float = 1.0, least: int = 3) -> list[float]:
    """Each side's median time in seconds. After a warm-up, the sides take turns.

    There are `least` turns, and more until `seconds` have passed.
    """
    return medians(*(_timed(side) for side in sides), seconds=seconds, least=least)


def medians(*sides: Callable[[], float], seconds: float = 1.0, least: int = 3) -> list[float]:
    """The same, for sides that time themselves and return what they measured."""
    for side in sides:
        side()
    turns, end = list[list[float]](), time.perf_counter() + seconds
    while len(turns) < least or time.perf_counter() < end:
        turns.append([side() for side in sides])
    return [median(times) for times in zip(*turns, strict=True)]


def compared(ours: float, theirs: float, remark: str = "") -> Row:
    """A row's figure and detail, from qdot's seconds and the peer's."""
    detail = f"{duration(ours)} against {duration(theirs)}"
    return {"figure": f"{theirs / ours:.1f}x", "detail": detail + (remark and f", {remark}")}


def duration(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def data_folder(data: Path | None, name: str) -> Path | None:
    """The folder `name` within `data`. Without it, says that its rows are skipped."""
    if data is not None and (data / name).is_dir():
        return data / name
    print(f"Skipping the rows on {name}: give --data a folder that holds {name}/.", file=sys.stderr)
    return None


def _timed(side: Callable[[], object]) -> Callable[[], float]:
    def run() -> float:
        started = time.perf_counter()
        side()
        return time.perf_counter() - started

    return run
