"""The pivot search on a fixed-charge problem: its rate on one core, and on two."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from studies import fixed_charge, search_seconds
from timing import Row, compared, data_folder, duration, medians

EVALUATIONS = 10_000_000


def measure(data: Path | None) -> list[Row]:
    problems = data_folder(data, "fixed-charge")
    if problems is None:
        return []
    with TemporaryDirectory() as folder:
        study = fixed_charge(problems / "ran16x16", Path(folder))
        on = partial(partial, search_seconds, study, evaluations=EVALUATIONS)
        one, two = medians(on(workers=1), on(workers=2))
    return [
        {
            "work": "the default search of ran16x16, routes by dearest route, on one core",
            "peer": "none",
            "target": "1 million evaluations a second",
            "figure": f"{EVALUATIONS / one / 1e6:.2f} million",
            "detail": f"{EVALUATIONS:,} in {duration(one)}, with range finding, tilts and blends",
        },
        {"work": "the same on two threads", "peer": "one thread", "target": "1.7x"}
        | compared(two, one),
    ]
