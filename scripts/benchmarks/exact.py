"""The network simplex against POT's, on one thread: from cold, and again after a nearby tilt."""

import csv
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import ot
from threadpoolctl import threadpool_limits
from timing import Row, compared, data_folder, interleaved

import qdot
from qdot.arrays import Floats
from qdot.solvers.network import Network

DATASETS, SIZES = ("random", "ellipse", "caffarelli"), (256, 512, 1024, 2048)
SECONDS_A_CASE = 0.5
# The tilts walk round a circle of prices in this many steps: one for each cell on the rim of a
# 32x32 map. Every sixteenth step is timed.
STEPS, EVERY = 128, 16


def measure(data: Path | None) -> list[Row]:
    with threadpool_limits(1):
        return list(_rows(data_folder(data, "dotmark")))


def _rows(dotmark: Path | None) -> Iterator[Row]:
    cold = {"peer": "ot.emd", "target": "1.5x"}
    for name in DATASETS:
        for size in SIZES:
            times = _from_cold(qdot.Problem.from_dataset(name, size))
            yield cold | {"work": f"from cold: {name}, n = {size:,}"} | compared(*times)
    if dotmark:
        yield cold | {"work": "from cold: the ten DOTmark classes at 32x32"} | _classes(dotmark)
    problems = {
        f"{name}, n = {size:,}": qdot.Problem.from_dataset(name, size)
        for name, size in [("random", 256), *((name, 1024) for name in DATASETS)]
    }
    if dotmark:
        problems["DOTmark ClassicImages"] = _images(dotmark / "ClassicImages")
    warm = {"peer": "ot.emd with potentials_init", "target": "5x"}
    for name, problem in problems.items():
        yield warm | {"work": f"after a nearby tilt: {name}"} | _after_tilts(problem)


def _from_cold(problem: qdot.Problem) -> list[float]:
    """Arrays in and a plan out, so qdot's time includes checking and copying them."""

    def ours() -> float:
        return qdot.solve(qdot.Problem(problem.a, problem.b, problem.cost)).cost

    _check(ours(), _emd(problem.a, problem.b, problem.cost)["cost"])
    return interleaved(
        ours, lambda: _emd(problem.a, problem.b, problem.cost), seconds=SECONDS_A_CASE
    )


def _classes(dotmark: Path) -> Row:
    with (dotmark / "reference.csv").open() as file:
        references = {row["class"]: float(row["exact"]) for row in csv.DictReader(file)}
    problems = {name: _images(dotmark / name) for name in references}
    error = max(abs(qdot.solve(problems[name]).cost / references[name] - 1) for name in problems)
    times = [_from_cold(problem) for problem in problems.values()]
    return _in_all(times, f"; costs within {error:.0e} of the seven-digit reference values")


def _after_tilts(problem: qdot.Problem) -> Row:
    """Each side restarts from its own answer to the tilt before. Neither is timed tilting."""
    network = Network(problem)
    cost = network.restrict(problem.cost)
    distance = network.restrict(problem.matrix("euclidean"))
    optimum = network.solve(cost)
    mean = optimum.flows @ distance.flat[optimum.routes]
    # The features are the mean move, and the share that moves further than the optimum's mean.
    # A price of 1 makes either weigh about as much as the cost.
    features = np.array([distance / mean, distance > mean])
    features *= optimum.flows @ cost.flat[optimum.routes]

    def tilted(step: int) -> Floats:
        angle = 2 * np.pi * step / STEPS
        return cost + np.tensordot([np.cos(angle), np.sin(angle)], features, 1)

    steps = range(EVERY // 2, STEPS, EVERY)
    return _in_all([_restart(network, tilted(step - 1), tilted(step)) for step in steps])


def _restart(network: Network, before: Floats, after: Floats) -> list[float]:
    # POT is not reliable on negative costs, and a shift changes no plan.
    before, after = (cost - min(before.min(), after.min()) for cost in (before, after))
    basis, last = network.solve(before).basis, _emd(network.a, network.b, before)

    def theirs() -> Any:
        return _emd(network.a, network.b, after, potentials_init=(last["u"], last["v"]))

    vertex = network.solve(after, basis)
    _check(vertex.flows @ after.flat[vertex.routes], theirs()["cost"])
    return interleaved(lambda: network.solve(after, basis), theirs, seconds=SECONDS_A_CASE / 4)


def _in_all(times: list[list[float]], remark: str = "") -> Row:
    ratios = [theirs / ours for ours, theirs in times]
    spread = f"{min(ratios):.1f}x to {max(ratios):.1f}x, median {median(ratios):.1f}x"
    return compared(*np.mean(times, axis=0), f"means of {len(times)} cases ({spread}){remark}")


def _emd(a: Floats, b: Floats, cost: Floats, **options: Any) -> Any:
    _, log = ot.emd(
        a, b, cost, numItermax=10**9, log=True, center_dual=False, check_marginals=False, **options
    )
    if log["warning"]:
        raise RuntimeError(f"ot.emd failed: {log['warning']}")
    return log


def _check(ours: float, theirs: float) -> None:
    if not np.isclose(ours, theirs, rtol=1e-9, atol=0):
        raise RuntimeError(f"the optima differ: qdot found {ours}, and POT {theirs}")


def _images(folder: Path) -> qdot.Problem:
    pair = (np.loadtxt(folder / f"data32_{number}.csv", delimiter=",") for number in (1001, 1002))
    return qdot.Problem.from_images(*pair)
