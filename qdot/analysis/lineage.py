"""Where the elites came from: arrows from their parents, and one elite's path across the map."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from qdot.analysis.figures import dress, literal, new_figure
from qdot.analysis.layers import Slice, objective_layer
from qdot.analysis.maps import colour_scale, paint
from qdot.arrays import Floats
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.lineage import GENERATIONS, ancestry, find

MOST_ARROWS = 200
LINE = "#c81e0f"
PALENESS = 0.45  # of the map, so that arrows show on its dark end


def draw_lineage(
    domain: StudyDomain, elites: Candidates, records: Candidates, line: Candidates
) -> Figure:
    """`line` is the ancestry to draw, oldest first. Further features are projected away."""
    figure = new_figure(12, 5.2)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw_backdrop(figure, [left, right], domain, elites)

    children = elites.take(np.isin(elites.parents[:, 0], records.ids))
    step = -(-children.rows // MOST_ARROWS) or 1
    children = children.take(slice(None, None, step))
    parents = records.take(find(records, children.parents[:, 0]))
    _draw_arrows(left, _places(parents), _places(children), "#222222", 0.6)
    left.set_title(f"from parent to elite, for {children.rows:,} of {elites.rows:,} elites")

    title = f"the ancestry of cell {line.cell[-1]}"
    if line.rows == 1:
        title = f"cell {line.cell[-1]} has no parent"
        if children.rows:
            line = _longest_ancestry(elites, records)
            title += f"; the longest ancestry is\nthat of cell {line.cell[-1]}"
    if line.rows > 1:
        title += f": {line.rows - 1} generation{'s' * (line.rows > 2)}"
    right.set_title(title)
    path = _places(line)
    _draw_arrows(right, path[:-1], path[1:], LINE, 1.3)
    right.plot(*path[0], "o", mfc="white", mec=LINE, label="oldest ancestor on record")
    right.plot(*path[-1], "s", mfc=LINE, mec="white", label="elite")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _longest_ancestry(elites: Candidates, records: Candidates) -> Candidates:
    heirs, forebears = elites.ids, elites.parents[:, 0]
    for _ in range(GENERATIONS):
        known = np.isin(forebears, records.ids)
        if not known.any():
            break
        heirs, forebears = heirs[known], records.parents[find(records, forebears[known]), 0]
    return ancestry(records, heirs[0])


def _draw_backdrop(
    figure: Figure, panels: list[Axes], domain: StudyDomain, elites: Candidates
) -> None:
    grid, layer = domain.grid, objective_layer(domain, elites.objective)
    colours = colormaps[layer.colours](np.arange(256))
    pale = ListedColormap(colours + PALENESS * (1 - colours))
    scale = ScalarMappable(colour_scale(layer.values), pale)
    for panel in panels:
        if len(grid.axes) == 1:
            panel.scatter(*_places(elites).T, color=scale.to_rgba(layer.values))
            latest = max(elites.ids.max(), 1)
            panel.set(ylabel="made at evaluation", ylim=(-0.04 * latest, 1.04 * latest))
            panel.yaxis.set_major_formatter("{x:,.0f}")
        else:
            whole = Slice("", tuple(slice(0, side) for side in grid.shape[2:]))
            loss = -elites.objective if domain.maximize else elites.objective
            best = whole.best(grid, elites.cell, loss)
            paint(panel, grid, np.append(layer.values, np.nan)[best], scale)
            dress(panel.yaxis, grid.axes[1])
        dress(panel.xaxis, grid.axes[0])
        panel.label_outer()
    figure.colorbar(scale, ax=panels, label=literal(layer.label))


def _places(genomes: Candidates) -> Floats:
    """With one feature, time runs upwards: along the curve, the arrows would hide each other."""
    return np.column_stack([genomes.features, genomes.ids])[:, :2]


def _draw_arrows(panel: Axes, tails: Floats, heads: Floats, colour: str, width: float) -> None:
    style = {"arrowstyle": "->", "color": colour, "lw": width, "shrinkA": 0, "shrinkB": 0}
    for tail, head in zip(tails, heads, strict=True):
        panel.annotate("", (*head,), (*tail,), arrowprops=style).set_in_layout(False)
