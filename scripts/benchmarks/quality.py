"""Measure maps of plans against true and published optima, for results/maps.md."""

import argparse
import csv
import resource
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import ot
from pages import rewrite, table
from scipy.spatial.distance import cdist
from startup import QDOT, STUDY
from studies import Features, fixed_charge, mean_gap, reliability
from timing import Row, data_folder, duration, interleaved

import qdot
from qdot.files.study import read_study
from qdot.genomes.plans.truth import cell_optima

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "results" / "maps.md"
# Finding the two ranges takes up to 200,000 evaluations more.
EVALUATIONS, SEEDS = 9_800_000, 3
SHAPES = (40, 40, False, 0.0), (8, 120, True, 0.0), (60, 25, False, 0.4), (20, 70, True, 0.6)


def linear(data: Path | None, keep: Path) -> Iterator[Row]:
    studies = {"`domains/warehouses`": (STUDY,)}
    if city := data_folder(data, "san-francisco"):
        studies["San Francisco, 16x205, surplus"] = (city / "study.toml",)
    for n, m, surplus, forbidden in SHAPES:
        traits = ", surplus" * surplus + f", {forbidden:.0%} forbidden" * bool(forbidden)
        studies[f"made up, {n}x{m}{traits}"] = _made_up(n, m, surplus, forbidden)
    for name, study in studies.items():
        run = qdot.illuminate(*study)
        optima, elites = cell_optima(run._domain), run.elites
        yield {
            "study": name,
            "cells filled": f"{len(elites):,}",
            "cells an LP reaches": f"{(optima < np.inf).sum():,}",
            "reliability": f"{reliability(run, optima):.4f}",
            "mean certified gap": f"{mean_gap(run):.3%}",
            "bounds above the LP": str((elites["bound"] > optima[elites.index] * 1.000001).sum()),
            "exact solves": str(run.summary["operators"]["tilt"]["evaluations"]),
        }


def dotmark(data: Path | None, keep: Path) -> Iterator[Row]:
    if images := data_folder(data, "dotmark"):
        study, out = images / "study.toml", keep / "dotmark"
        qdot.illuminate(STUDY)  # compiles, which would count towards the other process's memory
        subprocess.run([QDOT, "run", study, "--out", out, "--force", "--workers", "1"], check=True)
        run, problem = qdot.load(out), read_study(study).subject
        (solve,) = interleaved(lambda: ot.emd(problem.a, problem.b, problem.cost, numItermax=10**9))
        seconds = run.summary["search_seconds"]
        peak = 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        yield {
            "cells filled": f"{len(run.elites):,}",
            "proven out of reach": f"{run.summary['unreachable']:,}",
            "mean certified gap": f"{mean_gap(run):.3%}",
            "search on one thread": duration(seconds),
            "in `ot.emd` solves": f"{seconds / solve:.0f}",
            "peak memory": f"{peak / 1e6:.0f} MB",
        }


def charges(data: Path | None, keep: Path) -> Iterator[Row]:
    if not (problems := data_folder(data, "fixed-charge")):
        return
    for known in csv.DictReader((problems / "optima.csv").read_text("utf-8").splitlines()):
        name, published = known["name"], float(known["published_value"])
        study, row = fixed_charge(problems / name, keep), {}
        for seed in range(SEEDS):
            out = keep / f"{name}-{seed}"
            run = qdot.illuminate(study, evaluations=EVALUATIONS, seed=seed, out=out, force=True)
            best = run.elites["cost"].min()
            excess = best / published - 1
            row[f"seed {seed}"] = "equal" if abs(excess) < 1e-9 else f"{best:,g} ({excess:+.2%})"
        filled = {"cells filled, last seed": str(len(run.elites))}
        yield {"problem": name, "published": f"{published:,g}"} | row | filled


def _made_up(n: int, m: int, surplus: bool, forbidden: float) -> tuple[qdot.Problem, Features]:
    rng = np.random.default_rng(n * m)
    distance = cdist(rng.random((n, 2)), rng.random((m, 2)))
    a, b = (masses / masses.sum() for masses in (rng.uniform(1, 3, n), rng.uniform(1, 3, m)))
    cost = np.where(rng.random((n, m)) < forbidden, np.inf, distance * rng.uniform(1, 2, (n, m)))
    features: Features = [
        {"name": "co2", "kind": "total", "matrix": distance * rng.uniform(0.5, 2, (n, 1))},
        {"name": "far", "kind": "share", "matrix": distance, "above": 0.25},
    ]
    return qdot.Problem(a * (1 + 0.3 * surplus), b, cost, surplus=surplus), features


def main() -> None:
    tables = {"linear": linear, "dotmark": dotmark, "fixed-charge": charges}
    parser = argparse.ArgumentParser("reproduce_maps", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--data", type=Path, help="with san-francisco/, dotmark/ and fixed-charge/")
    parser.add_argument("--keep", type=Path, default=ROOT / "runs" / "maps", help="for runs")
    given = parser.parse_args()
    given.keep.mkdir(parents=True, exist_ok=True)
    for name in given.only:
        if rows := list(tables[name](given.data and given.data.resolve(), given.keep)):
            print(text := table(list(rows[0]), (row.values() for row in rows)))
            rewrite(PAGE, name, text)


if __name__ == "__main__":
    main()
