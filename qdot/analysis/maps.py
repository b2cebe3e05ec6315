"""The picture of a map: a curve for one feature, an image for two, small multiples for more."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qdot.analysis.figures import dress, literal, new_figure
from qdot.analysis.layers import Layer, Slice, layers, objective_layer, slices
from qdot.arrays import Floats, State
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.grid import OUTSIDE, Grid

UNREACHABLE, ELITE, BOUND = "#dcdcdc", "#1f6fb2", "#d9541e"
STAR: State = {"marker": "*", "ms": 15, "mfc": "#e8301f", "mec": "w", "ls": "", "clip_on": False}
# Positive values whose largest is this many times their lower quartile get a log colour scale.
WIDE_SPREAD = 100


def draw_map(domain: StudyDomain, elites: Candidates, bounds: Floats | None) -> Figure:
    shown, rows = layers(domain, elites, bounds), slices(domain.grid)
    if len(domain.grid.axes) <= 2:
        figure = new_figure(6 * len(shown), 4.9)
        parts = figure.subfigures(1, len(shown), squeeze=False)
    else:
        figure = new_figure(2.3 * len(rows[0]) + 1.8, len(shown) * (2.2 * len(rows) + 0.6) + 0.3)
        parts = figure.subfigures(len(shown), 1, squeeze=False)
    for part, layer in zip(parts.flat, shown, strict=True):
        if len(domain.grid.axes) == 1:
            panel = part.add_subplot()
            draw_curve(panel, domain, elites, layer, bounds)
            if layer is shown[0]:
                _draw_bounds(panel, domain, bounds)
                mark_landmark(panel, domain)
        else:
            draw_layer(part, domain, elites, layer, bounds)
    add_legend(figure, domain, bounds)
    return figure


def draw_layer(
    part: FigureBase, domain: StudyDomain, elites: Candidates, layer: Layer, bounds: Floats | None
) -> list[tuple[Axes, Slice]]:
    """A panel for each slice of a map of two or more features, on one colour scale."""
    grid, rows = domain.grid, slices(domain.grid)
    panels = part.subplots(len(rows), len(rows[0]), sharex=True, sharey=True, squeeze=False)
    scale = ScalarMappable(colour_scale(layer.values), layer.colours)
    loss = -elites.objective if domain.maximize else elites.objective
    drawn = list(zip(panels.flat, (piece for row in rows for piece in row), strict=True))
    for panel, piece in drawn:
        if bounds is not None:
            grey = np.where(piece.unreachable(grid, bounds), 0, np.nan)
            paint(panel, grid, grey, ScalarMappable(cmap=ListedColormap([UNREACHABLE])))
        best = piece.best(grid, elites.cell, loss)
        paint(panel, grid, np.append(layer.values, np.nan)[best], scale)
        mark_landmark(panel, domain, piece)
        for side, axis in zip((panel.xaxis, panel.yaxis), grid.axes, strict=False):
            dress(side, axis, ticks=6 if len(drawn) == 1 else 2)
        panel.set_title("\n".join(map(literal, piece.title.splitlines())), fontsize=9)
        panel.label_outer()
    part.colorbar(scale, ax=panels, label=literal(layer.label))
    return drawn


def paint(panel: Axes, grid: Grid, values: Floats, scale: ScalarMappable) -> None:
    """Colour the bins of the first two features. NaN leaves a bin as it is."""
    across, up = (axis.edges for axis in grid.axes[:2])
    panel.pcolormesh(across, up, values.T, cmap=scale.cmap, rasterized=True).set_norm(scale.norm)


def colour_scale(values: Floats) -> Normalize:
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if low > 0 and high > WIDE_SPREAD * np.quantile(values, 0.25):
        return LogNorm(max(low, np.median(values) / 1e4), high, clip=True)
    # Rounding errors are not worth a colour scale.
    return Normalize(low, max(high, low + 1e-6 * max(abs(low), 1e-3)))


def draw_curve(
    panel: Axes, domain: StudyDomain, elites: Candidates, layer: Layer, bounds: Floats | None
) -> None:
    axis = domain.grid.axes[0]
    # NaN breaks the line at empty cells.
    points = np.full((axis.cells, 2), np.nan)
    points[elites.cell] = np.column_stack([elites.features[:, 0], layer.values])
    panel.plot(*points.T, ".-", color=ELITE)
    for cell in np.flatnonzero(np.isposinf(bounds)) if bounds is not None else ():
        panel.axvspan(*axis.edges[cell : cell + 2], color=UNREACHABLE, lw=0, antialiased=False)
    dress(panel.xaxis, axis)
    panel.set_ylabel(literal(layer.label))
    panel.grid(alpha=0.3)


def _draw_bounds(panel: Axes, domain: StudyDomain, bounds: Floats | None) -> None:
    if bounds is not None:
        values = objective_layer(domain, np.where(np.isfinite(bounds), bounds, np.nan)).values
        panel.stairs(values, domain.grid.axes[0].edges, baseline=None, color=BOUND)


def mark_landmark(panel: Axes, domain: StudyDomain, piece: Slice | None = None) -> None:
    if domain.landmark is None or not _is_on_map(domain):
        return
    _, objective, features = domain.landmark
    if piece is None:
        panel.plot(features[0], objective_layer(domain, np.array([objective])).values[0], **STAR)
    elif piece.holds(domain.grid.bins(domain.grid.locate(features[None])))[0]:
        panel.plot(*features[:2], **STAR)


def add_legend(figure: Figure, domain: StudyDomain, bounds: Floats | None) -> None:
    entries: list[Line2D | Patch] = []
    if domain.landmark and _is_on_map(domain):
        entries.append(Line2D([], [], label=domain.landmark.name, **STAR))
    if bounds is not None and len(domain.grid.axes) == 1:
        entries.append(Line2D([], [], color=BOUND, label="bound"))
    if bounds is not None and np.isposinf(bounds).any():
        entries.append(Patch(color=UNREACHABLE, label="proven out of reach"))
    if entries:
        figure.legend(handles=entries, loc="outside lower center", ncols=3, frameon=False)


def _is_on_map(domain: StudyDomain) -> bool:
    landmark = domain.landmark
    return landmark is not None and domain.grid.locate(landmark.features[None])[0] != OUTSIDE
