"""The studies that the benchmarks of plan maps share, and the LP that knows their true maps."""

import json
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from timing import Row, compared, medians

import qdot
from qdot.arrays import Floats

Features = list[dict[str, Any]]


def two_totals(size: int, cells: int = 32) -> tuple[qdot.Problem, Features]:
    """Made-up sites on the unit square. Distance and a random toll are mapped over full ranges."""
    rng = np.random.default_rng(0)
    distance = cdist(*rng.random((2, size, 2)))
    a, b = (masses / masses.sum() for masses in rng.uniform(0.2, 1, (2, size)))
    features = []
    for name, matrix in ("distance", distance), ("toll", rng.random((size, size))):
        ends = [sign * qdot.solve(qdot.Problem(a, b, sign * matrix)).cost for sign in (1, -1)]
        features.append(
            {"name": name, "kind": "total", "matrix": matrix, "cells": cells, "range": ends}
        )
    return qdot.Problem(a, b, distance**2), features


def fixed_charge(tables: Path, folder: Path) -> Path:
    """Write a study in `folder` for the tables of one fixed-charge problem, and return its path."""
    supply, demand, unit, fixed = (
        json.dumps(str(tables / f"{name}.csv"))
        for name in ("supply", "demand", "unit_cost", "fixed_cost")
    )
    study = folder / f"{tables.name}.toml"
    study.write_text(
        f"[problem]\nsources = {supply}\ntargets = {demand}\ncost = {unit}\n"
        f"fixed_cost = {fixed}\nwhole_units = true\n"
        '[[features]]\nname = "routes"\nkind = "routes"\n'
        f'[[features]]\nname = "dearest"\nkind = "worst"\nmatrix = {fixed}\ncells = 16\n',
        encoding="utf-8",
    )
    return study


def optima_by_lp(problem: qdot.Problem, features: Features) -> Floats:
    """Each cell's least cost, or inf, from one HiGHS model that keeps its basis between cells."""
    (n, m), routes = problem.shape, problem.cost.size
    low, high = np.array([feature["range"] for feature in features]).T
    rows, columns = (feature["cells"] for feature in features)
    sites = np.concatenate([np.repeat(np.arange(n), m), n + np.tile(np.arange(m), n)])
    balance = sparse.csr_array((np.ones(2 * routes), (sites, np.tile(np.arange(routes), 2))))
    totals = np.array([feature["matrix"].ravel() for feature in features])
    matrix = sparse.vstack([balance, sparse.csr_array(totals)], format="csr")
    masses = np.concatenate([problem.a, problem.b])

    model = highspy.Highs()
    model.silent()
    model.addVars(routes, np.zeros(routes), np.full(routes, np.inf))
    unit = problem.cost.mean()  # HiGHS' tolerances are absolute
    model.changeColsCost(routes, np.arange(routes), problem.cost.ravel() / unit)
    limits = np.append(masses, low), np.append(masses, high)
    model.addRows(n + m + 2, *limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    down, across = np.linspace(low[0], high[0], rows + 1), np.linspace(low[1], high[1], columns + 1)
    optima = np.full((rows, columns), np.inf)
    for row in range(rows):
        model.changeRowBounds(n + m, *down[row : row + 2])
        # To and fro, so that each cell follows a neighbour.
        for column in range(columns)[:: -1 if row % 2 else 1]:
            model.changeRowBounds(n + m + 1, *across[column : column + 2])
            model.run()
            if model.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                optima[row, column] = unit * model.getObjectiveValue()
    return optima.ravel()


def reliability(run: qdot.Run, optima: Floats) -> float:
    """The mean of optimum / cost over the cells that a plan can reach. An empty one scores 0."""
    found = np.full(len(optima), np.inf)
    found[run.elites.index] = run.elites["cost"]
    reachable = optima < np.inf
    return float((optima[reachable] / found[reachable]).mean())


def mean_gap(run: qdot.Run) -> float:
    return float((1 - run.elites["bound"] / run.elites["cost"]).mean())


def search_seconds(*study: Any, workers: int = 1, **settings: Any) -> float:
    return float(qdot.illuminate(*study, workers=workers, **settings).summary["search_seconds"])


def on_two_threads(
    study: Path, *peers: Callable[[], float], **settings: Any
) -> tuple[Row, list[float]]:
    """A row for two threads against one, then the seconds of one thread and of any peers.

    Two separate searches at once show what the machine's second core is worth at best.
    """
    search = partial(search_seconds, study, **settings)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:

        def apart() -> float:
            return float(np.mean([job.result() for job in [pool.submit(search) for _ in range(2)]]))

        two, both, *alone = medians(partial(search, workers=2), apart, search, *peers, least=7)
    row = {"work": "the same on two threads", "peer": "one thread", "target": "1.7x"}
    return row | compared(two, alone[0], f"two processes gain {2 * alone[0] / both:.1f}x"), alone
