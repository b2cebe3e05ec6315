"""The pivot search on a fixed-charge problem: its rate on one core, and on two."""

from pathlib import Path
from tempfile import TemporaryDirectory

from studies import fixed_charge, on_two_threads
from timing import Row, data_folder, duration

EVALUATIONS = 10_000_000


def measure(data: Path | None) -> list[Row]:
    problems = data_folder(data, "fixed-charge")
    if problems is None:
        return []
    with TemporaryDirectory() as folder:
        study = fixed_charge(problems / "ran16x16", Path(folder))
        threads, (one,) = on_two_threads(study, evaluations=EVALUATIONS)
    return [
        {
            "work": "the default search of ran16x16, routes by dearest route, on one core",
            "peer": "none",
            "target": "1 million evaluations a second",
            "figure": f"{EVALUATIONS / one / 1e6:.2f} million",
            "detail": f"{EVALUATIONS:,} in {duration(one)}, with range finding, tilts and blends",
        },
        threads,
    ]
