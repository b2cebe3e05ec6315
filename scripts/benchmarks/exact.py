"""The network simplex against POT's, on one thread: from cold, and again after a nearby tilt."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import ot
from threadpoolctl import threadpool_limits
from timing import Row, compared, data_folder, interleaved

import qdot
from qdot.arrays import Floats
from qdot.solvers.network import Network

DATASETS, SIZES = ("random", "ellipse", "caffarelli"), (256, 512, 1024, 2048)
SEEDS, SECONDS_A_CASE = range(3), 0.2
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
            times = [_from_cold(qdot.Problem.from_dataset(name, size, seed)) for seed in SEEDS]
            yield cold | {"work": f"from cold: {name}, n = {size:,}"} | _in_all(times)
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

    a, b, cost = problem.a, problem.b, problem.cost
    return _race(
        lambda: qdot.solve(qdot.Problem(a, b, cost)).cost, lambda: _emd(a, b, cost)["cost"]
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

    def ours() -> float:
        vertex = network.solve(after, basis)
        return float(vertex.flows @ after.flat[vertex.routes])

    start = last["u"], last["v"]
    return _race(ours, lambda: _emd(network.a, network.b, after, potentials_init=start)["cost"])


def _race(*sides: Callable[[], float]) -> list[float]:
    """Time two solves, which must agree on the optimum."""
    optima = list[float]()
    recorded = (lambda side=side: optima.append(side()) for side in sides)
    times = interleaved(*recorded, seconds=SECONDS_A_CASE)
    if not np.isclose(min(optima), max(optima), rtol=1e-9, atol=0):
        raise RuntimeError(f"the optima differ: qdot found {optima[0]}, and POT {optima[1]}")
    return times


def _in_all(times: list[list[float]], remark: str = "") -> Row:
    ratios = [theirs / ours for ours, theirs in times]
    spread = f"{min(ratios):.1f}x to {max(ratios):.1f}x"
    return compared(*np.mean(times, axis=0), f"means of {len(times)} cases ({spread}){remark}")


def _emd(a: Floats, b: Floats, cost: Floats, **options: Any) -> Any:
    _, log = ot.emd(
        a, b, cost, numItermax=10**9, log=True, center_dual=False, check_marginals=False, **options
    )
    if log["warning"]:
        raise RuntimeError(f"ot.emd failed: {log['warning']}")
    return log


def _images(folder: Path) -> qdot.Problem:
    pair = (np.loadtxt(folder / f"data32_{number}.csv", delimiter=",") for number in (1001, 1002))
    return qdot.Problem.from_images(*pair)
