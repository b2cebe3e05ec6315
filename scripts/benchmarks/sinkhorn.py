"""Sinkhorn against POT: arrays in, a plan out, on one thread and at equal accuracy.

Each figure is POT's median time over qdot's, from interleaved runs after a warm-up.
"""

import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import ot
from threadpoolctl import threadpool_limits
from timing import Row, compared, interleaved

import qdot
from qdot.arrays import Floats

TOLERANCE = 1e-9
# POT rebuilds its kernel once a scaling passes this, which is 1e3 by default.
LARGEST_SCALING = 1e30

Solver = Callable[[qdot.Problem, float], Floats]


def measure(data: Path | None) -> list[Row]:
    # POT warns of the failures that `_fastest_right` looks for.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = [_on_the_unit_square(size) for size in (64, 256, 512, 1024, 2048)]
        return [*rows, _underflowing("random", 128, 1e-4), _underflowing("caffarelli", 256, 5e-3)]


def _on_the_unit_square(size: int) -> Row:
    work = f"Sinkhorn to 1e-9, epsilon 0.01 on the unit square, n = {size:,}"
    problem = qdot.Problem.from_dataset("random", size)
    row = {"work": work, "peer": "ot.sinkhorn", "target": "10x" if size == 64 else "2x"}
    return row | _race(problem, 0.01, _plain)


def _underflowing(dataset: str, size: int, epsilon: float) -> Row:
    problem = qdot.Problem.from_dataset(dataset, size)
    peer, others = _fastest_right(problem, epsilon)
    work = f"Sinkhorn to 1e-9 where the kernel underflows: {dataset}, n = {size}, epsilon {epsilon}"
    row = {"work": work, "peer": peer, "target": "10x"} | _race(problem, epsilon, PEERS[peer])
    return row | {"detail": f"{row['detail']}; {others}"}


def _race(problem: qdot.Problem, epsilon: float, peer: Solver) -> Row:
    """qdot must be as accurate as the peer turned out to be, which is more than was asked."""
    _, reached = _trial(peer, problem, epsilon)
    ours = partial(_ours, tolerance=reached)
    if not _trial(ours, problem, epsilon)[1] <= reached <= TOLERANCE:
        raise RuntimeError(f"a plan for {problem} at epsilon {epsilon} misses its masses")
    times = interleaved(partial(ours, problem, epsilon), partial(peer, problem, epsilon))
    return compared(*times, f"both within {reached:.1e}")


def _fastest_right(problem: qdot.Problem, epsilon: float) -> tuple[str, str]:
    """The fastest of POT's ways that meets the tolerance, and how the others fared."""
    trials = {name: _trial(peer, problem, epsilon) for name, peer in PEERS.items()}
    _, best = min((took, name) for name, (took, error) in trials.items() if error <= TOLERANCE)
    others = (f"{name} {e:.0e} in {s:.2f} s" for name, (s, e) in trials.items() if name != best)
    return best, f"errors of the others: {', '.join(others)}"


def _trial(solver: Solver, problem: qdot.Problem, epsilon: float) -> tuple[float, float]:
    """The seconds that a solve takes, and the mass by which its plan misses."""
    started = time.perf_counter()
    plan = solver(problem, epsilon)
    seconds = time.perf_counter() - started
    missed = np.concatenate([plan.sum(axis=1) - problem.a, plan.sum(axis=0) - problem.b])
    return seconds, float(np.abs(missed).sum())


def _ours(given: qdot.Problem, epsilon: float, tolerance: float) -> Floats:
    problem = qdot.Problem(given.a, given.b, given.cost)
    return qdot.solve(problem, "sinkhorn", epsilon=epsilon, tolerance=tolerance).plan.toarray()


def _pot(method: str, problem: qdot.Problem, epsilon: float, **options: Any) -> Any:
    # POT stops on the 2-norm. This is the loosest threshold that keeps the 1-norm in tolerance.
    defaults = {"stopThr": TOLERANCE / math.sqrt(len(problem.b)), "numItermax": 50_000}
    solver = getattr(ot.bregman, method)
    return solver(problem.a, problem.b, problem.cost, epsilon, **defaults | options)


_plain = partial(_pot, "sinkhorn_knopp")
_stabilised = partial(_pot, "sinkhorn_stabilized", tau=LARGEST_SCALING, print_period=100)


def _in_stages(problem: qdot.Problem, epsilon: float) -> Any:
    """POT's stabilised method, brought down to epsilon by warm starts as an expert would."""
    start = None
    for stage in range(int(math.log(problem.cost.max() / 16 / epsilon, 4)), 0, -1):
        options = {"stopThr": 1e-4, "print_period": 10, "log": True}
        start = _stabilised(problem, epsilon * 4**stage, warmstart=start, **options)[1]["warmstart"]
    return _stabilised(problem, epsilon, warmstart=start)


PEERS: dict[str, Solver] = {
    "ot.sinkhorn": _plain,
    "sinkhorn_log": partial(_pot, "sinkhorn_log", numItermax=500),
    "sinkhorn_stabilized": _stabilised,
    "sinkhorn_stabilized, warm-started in stages": _in_stages,
    "sinkhorn_epsilon_scaling": partial(
        _pot,
        "sinkhorn_epsilon_scaling",
        epsilon0=1,
        numItermax=300,
        tau=LARGEST_SCALING,
        stopThr=TOLERANCE**2 / 512,  # on the squared norm
    ),
}
