"""The README's command from start to end, with nothing compiled and then with everything."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from timing import Row, duration

STUDY = Path(__file__).resolve().parents[2] / "domains" / "warehouses" / "study.toml"
QDOT = Path(sys.executable).with_name("qdot")


def measure(data: Path | None) -> list[Row]:
    first, later, searches, helps = [], [], [], []
    for _ in range(3):
        with TemporaryDirectory() as folder:
            cache, out = Path(folder, "cache"), Path(folder, "run")
            command = "run", STUDY, "--out", out, "--force"
            first.append(_seconds(cache, *command))
            later.append(_seconds(cache, *command))
            searches.append(json.loads((out / "run.json").read_bytes())["search_seconds"])
            helps.append(_seconds(cache, "--help"))
    cold, warm, search = median(first), median(later), median(searches)
    figures = [
        ("the README's command, the first time", cold, f"{duration(cold - warm)} is compiling"),
        ("the README's command, later", warm, f"{duration(search)} is the search"),
        ("`qdot --help`", median(helps), ""),
    ]
    return [
        {"work": work, "figure": duration(took), "detail": note} for work, took, note in figures
    ]


def _seconds(cache: Path, *arguments: str | Path) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    started = time.perf_counter()
    subprocess.run([QDOT, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started
