"""Where the elites came from: arrows from their parents, and one elite's path across the map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from qdot.analysis.figures import dress, literal, new_figure
from qdot.analysis.layers import Slice, objective_layer
from qdot.analysis.maps import colour_scale, draw_curve, paint
from qdot.arrays import Floats
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.lineage import find

MOST_ARROWS = 300
LINE = "#e8301f"


def draw_lineage(
    domain: StudyDomain, elites: Candidates, records: Candidates, line: Candidates
) -> Figure:
    """`line` is the ancestry to draw, oldest first. Further features are projected away."""
    figure = new_figure(11.5, 4.9)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw_backdrop(figure, [left, right], domain, elites)

    children = elites.take(np.isin(elites.parents[:, 0], records.ids))
    step = -(-children.rows // MOST_ARROWS) or 1
    children = children.take(slice(None, None, step))
    parents = records.take(find(records, children.parents[:, 0]))
    _draw_arrows(left, _places(domain, parents), _places(domain, children), "black", 0.6)
    left.set_title(f"from parent to elite, for {children.rows:,} of {elites.rows:,} elites")

    path = _places(domain, line)
    _draw_arrows(right, path[:-1], path[1:], LINE, 1.3)
    right.plot(*path[0], "o", mfc="white", mec=LINE, label="oldest ancestor on record")
    right.plot(*path[-1], "s", mfc=LINE, mec="white", label="elite")
    right.set_title(f"the ancestry of cell {line.cell[-1]}: {line.rows - 1} generations")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_backdrop(
    figure: Figure, panels: list[Axes], domain: StudyDomain, elites: Candidates
) -> None:
    grid, layer = domain.grid, objective_layer(domain, elites.objective)
    if len(grid.axes) == 1:
        for panel in panels:
            draw_curve(panel, domain, elites, layer, None)
        return
    whole = Slice("", tuple(slice(0, side) for side in grid.shape[2:]))
    best = whole.best(grid, elites.cell, -elites.objective if domain.maximize else elites.objective)
    scale = ScalarMappable(colour_scale(layer.values), layer.colours)
    for panel in panels:
        paint(panel, grid, np.append(layer.values, np.nan)[best], scale)
        dress(panel.xaxis, grid.axes[0])
        dress(panel.yaxis, grid.axes[1])
        panel.label_outer()
    figure.colorbar(scale, ax=panels, label=literal(layer.label))


def _places(domain: StudyDomain, genomes: Candidates) -> Floats:
    heights = objective_layer(domain, genomes.objective).values
    return np.column_stack([genomes.features, heights])[:, :2]


def _draw_arrows(panel: Axes, tails: Floats, heads: Floats, colour: str, width: float) -> None:
    style = {"arrowstyle": "->", "color": colour, "lw": width, "shrinkA": 0, "shrinkB": 0}
    for tail, head in zip(tails, heads, strict=True):
        panel.annotate("", (*head,), (*tail,), arrowprops=style).set_in_layout(False)
