"""Pictures of a solution: its plan as a matrix or as lines, and its convergence."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qdot.arrays import Floats, Ints
from qdot.errors import InputError, unknown
from qdot.solvers.solution import Solution
from qdot.transport.sites import Sites

SOURCE_COLOUR, TARGET_COLOUR = "#1f6fb2", "#d9541e"
MOST_BLOCKS, MOST_NAMES, MOST_LINES, LONGEST_NAME = 256, 30, 5_000, 24
# Errors are drawn on a log scale, which has no place for 0.
LEAST_ERROR = 1e-17


def plot_solution(solution: Solution, kind: str = "matrix") -> Figure:
    if kind not in KINDS:
        raise InputError(unknown("kind of plot", kind, KINDS))
    return KINDS[kind](solution)


def plot_matrix(solution: Solution) -> Figure:
    """The plan, with what each site sends or receives (bars) against its mass (outline)."""
    problem, plan = solution.problem, solution.plan
    (row_of, row_edges), (column_of, column_edges) = map(_blocks, plan.shape)
    shape = len(row_edges) - 1, len(column_edges) - 1
    block = row_of[plan.source] * shape[1] + column_of[plan.target]
    mass = np.bincount(block, plan.mass, shape[0] * shape[1]).reshape(shape)

    figure = Figure((7, 6), layout="constrained")
    grid = figure.add_gridspec(2, 3, width_ratios=(6, 1, 0.2), height_ratios=(1, 6))
    main = figure.add_subplot(grid[1, 0])
    norm = PowerNorm(0.5, 0, mass.max() or 1)
    mesh = main.pcolormesh(column_edges, row_edges, mass, cmap="Greys", norm=norm, rasterized=True)
    label = "mass" if shape == plan.shape else "mass in a block of routes"
    figure.colorbar(mesh, figure.add_subplot(grid[1, 2]), label=label)

    sent, received = plan.marginals()
    right = figure.add_subplot(grid[1, 1], sharey=main, xlabel="sent")
    top = figure.add_subplot(grid[0, 0], sharex=main, ylabel="received")
    _margin(right, sent, problem.a, upright=False)
    _margin(top, received, problem.b, upright=True)
    main.set(xlabel="target", ylabel="source", ylim=row_edges[[-1, 0]], xlim=column_edges[[0, -1]])
    _name_ticks(main.yaxis, problem.sources, 0)
    _name_ticks(main.xaxis, problem.targets, 90)
    figure.suptitle(_title(solution))
    return figure


def plot_lines(solution: Solution) -> Figure:
    """The sites where they stand, joined by the routes that carry the most."""
    problem, plan = solution.problem, solution.plan
    on_globe = problem.sources.lat_lon is not None and problem.targets.lat_lon is not None
    starts, ends = _places(problem.sources, on_globe, 1), _places(problem.targets, on_globe, 0)
    shown = np.argsort(plan.mass, kind="stable")[-MOST_LINES:]
    weight = plan.mass[shown] / plan.mass.max(initial=0)

    figure = Figure((7, 6), layout="constrained")
    axes = figure.add_subplot()
    segments = np.stack([starts[plan.source[shown]], ends[plan.target[shown]]], axis=1)
    colours = np.column_stack([np.full((len(shown), 3), 0.25), 0.8 * np.sqrt(weight)])
    axes.add_collection(LineCollection(list(segments), linewidths=0.3 + weight, colors=colours))
    largest = min(80, 12_000 / max(plan.shape))
    for name, places, mass, colour, marker in (
        ("sources", starts, problem.a, SOURCE_COLOUR, "s"),
        ("targets", ends, problem.b, TARGET_COLOUR, "o"),
    ):
        (x, y), sizes = places.T, largest * mass / mass.max()
        axes.scatter(x, y, s=sizes, c=colour, marker=marker, lw=0, label=name, zorder=3)
    if on_globe:
        stretch = 1 / max(np.cos(np.radians(ends[:, 1].mean())), 0.2)
        axes.set(xlabel="longitude", ylabel="latitude")
        axes.set_aspect(stretch, adjustable="datalim")
    elif problem.sources.points is not None and problem.sources.points.shape[1] == 1:
        axes.set(xlabel="x", yticks=[])
    else:
        axes.set(xlabel="x", ylabel="y")
        axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    left_out = f"\nthe heaviest {len(shown):,} of {len(plan):,} routes"
    axes.set_title(_title(solution) + left_out * (len(shown) < len(plan)))
    return figure


def plot_convergence(solutions: Solution | Mapping[str, Solution]) -> Figure:
    """The error after each iteration, of one solution or of several by name."""
    named = {solutions.method: solutions} if isinstance(solutions, Solution) else solutions
    figure = Figure((7, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel="iteration", ylabel="error", yscale="log")
    curves = []
    for solution in named.values():
        errors = np.maximum(solution.history, LEAST_ERROR)
        steps = np.arange(len(errors)) + 1 + solution.iterations - len(errors)
        curves += axes.plot(steps, errors, marker="." if len(errors) < 50 else "")
    lengths = [max(solution.iterations, 1) for solution in named.values()]
    if max(lengths) > 10 * min(lengths):
        axes.set_xscale("log")
    for text in axes.legend(curves, list(named)).get_texts():
        text.set_parse_math(False)
    axes.grid(alpha=0.3)
    return figure


KINDS: dict[str, Callable[[Solution], Figure]] = {
    "matrix": plot_matrix,
    "lines": plot_lines,
    "convergence": plot_convergence,
}


def _title(solution: Solution) -> str:
    verdict = "" if solution.converged else ", not converged"
    return f"{solution.method}: cost {solution.cost:,.6g}{verdict}"


def _blocks(sites: int) -> tuple[Ints, Floats]:
    """Each site's block, and the blocks' edges. A route thinner than a pixel would vanish."""
    size = -(-sites // MOST_BLOCKS)
    return np.arange(sites) // size, np.append(np.arange(0, sites, size), sites) - 0.5


def _margin(axes: Axes, moved: Floats, mass: Floats, upright: bool) -> None:
    edges, colour = np.arange(len(mass) + 1) - 0.5, TARGET_COLOUR if upright else SOURCE_COLOUR
    for values, fill in (moved, True), (mass, False):
        axes.stairs(
            values,
            edges,
            orientation="vertical" if upright else "horizontal",
            fill=fill,
            color=colour,
            alpha=0.4 if fill else 1,
            linewidth=0 if fill else 0.6,
        )
    axes.tick_params(labelbottom=not upright, labelleft=upright, labelsize=8)
    (axes.yaxis if upright else axes.xaxis).set_major_locator(MaxNLocator(2))


def _name_ticks(axis: Axis, sites: Sites, rotation: float) -> None:
    if len(sites) <= MOST_NAMES:
        names = [
            name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"
            for name in sites.names
        ]
        axis.set_ticks(range(len(sites)), names, rotation=rotation, parse_math=False, fontsize=8)


def _places(sites: Sites, on_globe: bool, height: float) -> Floats:
    """Two coordinates a site. Sites on a line are drawn at `height`."""
    if on_globe and sites.lat_lon is not None:
        return sites.lat_lon[:, ::-1]
    if sites.points is None:
        raise InputError(
            "a plot of lines needs positions for sources and targets. Add x and y, or lat and "
            "lon, or plot the matrix."
        )
    return np.column_stack([sites.points, np.full(len(sites), height)])[:, :2]
