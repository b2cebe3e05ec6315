"""The picture of a map: a curve for one feature, an image for two, small multiples for more."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qdot.analysis.figures import dress, literal, new_figure
from qdot.analysis.layers import BEST, Layer, Slice, layers, marks, objective_layer, slices
from qdot.arrays import Floats, State
from qdot.genomes.base import Landmark, StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.grid import Grid

UNREACHABLE, ELITE, BOUND = "#dcdcdc", "#1f6fb2", "#d9541e"
STAR: State = {"marker": "*", "ms": 15, "mfc": "#e8301f", "mec": "w", "ls": "", "clip_on": False}
RING: State = STAR | {"marker": "o", "ms": 8, "mfc": "w", "mec": "#e8301f", "mew": 2}
# Positive values whose largest is this many times their lower quartile get a log colour scale.
WIDE_SPREAD = 100


def draw_map(domain: StudyDomain, elites: Candidates, bounds: Floats | None) -> Figure:
    shown, rows = layers(domain, elites, bounds), slices(domain.grid)
    marked = marks(domain, elites)
    if len(domain.grid.axes) <= 2:
        figure = new_figure(6.2 * len(shown), 5.2)
        parts = figure.subfigures(1, len(shown), squeeze=False)
    else:
        width, height = max(2.1 * len(rows[0]) + 2, 6), 1.7 * len(rows) + 1.5
        figure = new_figure(width, len(shown) * height + 0.3)
        parts = figure.subfigures(len(shown), 1, squeeze=False)
    for part, layer in zip(parts.flat, shown, strict=True):
        part.suptitle(layer.title)
        if len(domain.grid.axes) == 1:
            panel = part.add_subplot()
            draw_curve(panel, domain, elites, layer, bounds)
            if layer is shown[0]:
                _annotate_curve(panel, domain, bounds, marked)
        else:
            for panel, piece in _draw_layer(part, domain, elites, layer, bounds):
                for mark in marked:
                    if piece.holds(domain.grid.bins(domain.grid.locate(mark.features[None])))[0]:
                        panel.plot(*mark.features[:2], **_style(mark))
    _add_legend(figure, domain.grid, elites, bounds, marked)
    return figure


def _draw_layer(
    part: FigureBase, domain: StudyDomain, elites: Candidates, layer: Layer, bounds: Floats | None
) -> list[tuple[Axes, Slice]]:
    """A panel for each slice of a map of two or more features, on one colour scale."""
    grid, rows = domain.grid, slices(domain.grid)
    panels = part.subplots(len(rows), len(rows[0]), sharex=True, sharey=True, squeeze=False)
    norm = colour_scale(layer.values, layer.span)
    scale = ScalarMappable(norm, layer.colours)
    loss = -elites.objective if domain.maximize else elites.objective
    drawn = list(zip(panels.flat, (piece for row in rows for piece in row), strict=True))
    for panel, piece in drawn:
        if bounds is not None:
            grey = np.where(piece.unreachable(grid, bounds), 0, np.nan)
            paint(panel, grid, grey, ScalarMappable(cmap=ListedColormap([UNREACHABLE])))
        best = piece.best(grid, elites.cell, loss)
        paint(panel, grid, np.append(layer.values, np.nan)[best], scale)
        dress(panel.xaxis, grid.axes[0], ticks=6 if len(drawn) == 1 else 2)
        dress(panel.yaxis, grid.axes[1], ticks=6 if len(drawn) == 1 else 4)
        panel.label_outer()
    for panel, piece in zip(panels[0], rows[0], strict=True):
        panel.set_title(_lines(piece.title), fontsize=9)
    for panel, row in zip(panels[:, -1], rows, strict=True):
        place: State = {"xycoords": "axes fraction", "va": "center", "rotation": 270}
        panel.annotate(_lines(row[0].row_title), (1.03, 0.5), fontsize=9, ma="center", **place)
    bar: State = {"aspect": 15 * len(rows), "pad": 0.02} if len(drawn) > 1 else {}
    part.colorbar(scale, ax=panels, label=literal(layer.label), **bar)
    return drawn


def paint(panel: Axes, grid: Grid, values: Floats, scale: ScalarMappable) -> None:
    """Colour the bins of the first two features. NaN leaves a bin as it is."""
    across, up = (axis.edges for axis in grid.axes[:2])
    panel.pcolormesh(across, up, values.T, cmap=scale.cmap, rasterized=True).set_norm(scale.norm)


def colour_scale(values: Floats, span: tuple[float, float] | None = None) -> Normalize:
    if span:
        return Normalize(*span)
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
    if layer.span:
        low, high = layer.span
        panel.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    panel.grid(alpha=0.3)


def _annotate_curve(
    panel: Axes, domain: StudyDomain, bounds: Floats | None, marked: list[Landmark]
) -> None:
    if bounds is not None:
        values = objective_layer(domain, np.where(np.isfinite(bounds), bounds, np.nan)).values
        panel.stairs(values, domain.grid.axes[0].edges, baseline=None, color=BOUND)
    for mark in marked:
        height = objective_layer(domain, np.array([mark.objective])).values[0]
        panel.plot(mark.features[0], height, **_style(mark))


def _add_legend(
    figure: Figure, grid: Grid, elites: Candidates, bounds: Floats | None, marked: list[Landmark]
) -> None:
    entries: list[Line2D | Patch] = [Line2D([], [], label=m.name, **_style(m)) for m in marked]
    unreachable = 0 if bounds is None else np.isposinf(bounds).sum()
    if bounds is not None and len(grid.axes) == 1:
        entries.append(Line2D([], [], color=BOUND, label="bound"))
    if unreachable:
        entries.append(Patch(color=UNREACHABLE, label="proven out of reach"))
    if len(grid.axes) > 1 and elites.rows + unreachable < grid.cells:
        entries.append(Patch(facecolor="white", edgecolor="grey", label="nothing found"))
    if entries:
        figure.legend(handles=entries, loc="outside lower center", ncols=4, frameon=False)


def _style(mark: Landmark) -> State:
    return RING if mark.name == BEST else STAR


def _lines(text: str) -> str:
    return "\n".join(map(literal, text.splitlines()))
