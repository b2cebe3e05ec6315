"""Measure the swarm examples, and draw the pictures of results/swarms.md.

kernels    time the moving obstacle with its kernel by axis, and dense (needs 5 GB)
maze RUN   grade a run of domains/maze against linear programs
draw RUN   draw that run's map, one of its elites, and the moving obstacle
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import qdot
from qdot.arrays import Floats
from qdot.files.study import read_study
from qdot.genomes.swarm.flow import Solver
from qdot.transport.scenario import Scenario, tile_centres

ROOT = Path(__file__).resolve().parents[2]
TOLERANCE = 1e-9


def scenario_of(name: str) -> Scenario:
    return read_study(ROOT / "domains" / name / "study.toml").subject


def kernels() -> None:
    print("| kernel | seconds | ratio | peak memory | off by |\n| --- | --- | --- | --- | --- |")
    first = None
    for name, solve, repeats in (
        ("by axis", _by_axis, 7),
        ("dense, qdot", _dense, 1),
        ("dense, plain NumPy", _dense_numpy, 1),
    ):
        # A process each, as peak memory cannot be reset.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, megabytes, mass = pool.apply(_measured, (solve, repeats))
        first = first or (seconds, mass)
        ratio, apart = seconds / first[0], np.abs(mass - first[1]).sum(axis=1).max()
        print(f"| {name} | {seconds:.3g} | {ratio:.0f}x | {megabytes:,.0f} MB | {apart:.1g} |")


def _measured(solve: Callable[[Scenario], Floats], repeats: int) -> tuple[float, float, Floats]:
    scenario, times = scenario_of("moving-obstacle"), []
    qdot.solve_chain(np.eye(2), [1, 1], ["=", "="], 1)  # loads the compiled code
    with threadpool_limits(1):
        for _ in range(repeats):
            started = time.perf_counter()
            mass = solve(scenario)
            times.append(time.perf_counter() - started)
    missed = np.abs(mass[[0, -1]] - [scenario.start.ravel(), scenario.goal.ravel()]).sum(axis=1)
    if missed.max() > TOLERANCE:
        raise RuntimeError(f"{solve.__name__} missed its marginals by {missed.max():.2g}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return float(np.median(times)), peak, mass


def _by_axis(scenario: Scenario) -> Floats:
    return Solver(scenario).unsteered(tolerance=TOLERANCE).solution.marginals


def _dense(scenario: Scenario) -> Floats:
    solver = Solver(scenario)
    solver.cost = _squared_distances(scenario)
    return solver.unsteered(tolerance=TOLERANCE).solution.marginals


def _dense_numpy(scenario: Scenario) -> Floats:
    """Sinkhorn between the two ends, with one BLAS product a move and the obstacle as a mask."""
    kernel = np.exp(_squared_distances(scenario) / -scenario.epsilon)
    is_open = ~scenario.blocked.reshape(scenario.steps, -1)
    start, goal = scenario.start.ravel(), scenario.goal.ravel()
    forward, backward = np.ones((2, *is_open.shape))
    while True:
        for step in reversed(range(scenario.steps - 1)):
            backward[step] = is_open[step] * (kernel @ backward[step + 1])
        if np.abs(forward[0] * backward[0] - start).sum() <= TOLERANCE:
            return forward * backward
        forward[0] = start / backward[0]
        for step in range(1, scenario.steps):
            forward[step] = is_open[step] * (forward[step - 1] @ kernel)
        backward[-1] = goal / forward[-1]


def _squared_distances(scenario: Scenario) -> Floats:
    x, y = (np.ravel(along) for along in tile_centres(scenario.extent, scenario.shape))
    squares = np.subtract.outer(y, y)[:, None, :, None] ** 2
    return (squares + np.subtract.outer(x, x)[:, None, :] ** 2).reshape(len(x) * len(y), -1)


def maze(folder: str) -> None:
    run, least_cost = qdot.load(folder), _maze_program(scenario_of("maze"))
    crowding, far = (feature["edges"] for feature in run.summary["features"])
    bounds = np.array(
        [[least_cost(cap, *far[k : k + 2]) for k in range(len(far) - 1)] for cap in crowding[1:]]
    ).ravel()
    excess = run.elites.cost / bounds[run.elites.cell] - 1
    print(run)
    print(f"cells that a linear program can reach: {np.isfinite(bounds).sum()}")
    print(
        f"cost above the cell's program: least {excess.min():.2%}, "
        f"median {excess.median():.2%}, most {excess.max():.2%}"
    )
    for crowd, share in (7.25, 0), (3, 0), (2.25, 0), (1.75, 0), (7.25, 0.5), (7.25, 0.9):
        row = run.elites.loc[run.pick({"crowding": crowd}, {"far_exit": share})]
        print(
            f"| {crowd} | {share:.0%} | {row.cost:,.0f} | {least_cost(crowd, share, 1):,.0f} "
            f"| {row.crowding:.2f} | {row.far_exit:.0%} |"
        )


def _maze_program(scenario: Scenario) -> Callable[[float, float, float], float]:
    """The least cost of any flow under a cap, with a share from `low` to `high` at the far exit."""
    from scipy.optimize import linprog

    solver, moves = Solver(scenario), scenario.steps - 1
    routes, states = solver.cost.tocoo(), sp.eye(len(solver.tiles), format="csc")
    leaving, arriving = (sp.kron(sp.eye(moves), states[:, end]) for end in routes.coords)
    conserved = leaving - sp.eye(leaving.shape[0], k=-states.shape[0]) @ arriving
    supply, far = np.zeros((2, moves, len(solver.tiles)))
    supply[0] = scenario.start.ravel()[solver.tiles]
    far[-1] = scenario.regions["F"].ravel()[solver.tiles] / scenario.mass
    share = sp.csr_array(far.reshape(1, -1)) @ arriving

    def least_cost(cap: float, low: float, high: float) -> float:
        room = np.minimum(solver.chain(cap).high[len(solver.tiles) :], scenario.mass)
        limited, limits = sp.vstack([arriving, share, -share]), [*room, high, -low]
        result = linprog(np.tile(routes.data, moves), limited, limits, conserved, supply.ravel())
        return result.fun if result.success else np.inf

    return least_cost


def draw(folder: str) -> None:
    from PIL import Image

    from qdot.analysis.swarm_plots import save_flow

    run, results = qdot.load(folder), ROOT / "results"
    run.plot(results / "swarms-map.png")
    for suffix in "png", "gif":
        run.export(results / f"swarms-maze.{suffix}", run.pick({"crowding": 1.75}))
    save_flow(Solver(scenario_of("moving-obstacle")).unsteered(), results / "swarms-obstacle.png")
    for path in results.glob("swarms-*.png"):
        Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["kernels"]:
            kernels()
        case ["maze", folder]:
            maze(folder)
        case ["draw", folder]:
            draw(folder)
        case _:
            sys.exit(__doc__)
