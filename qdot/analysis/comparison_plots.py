"""Pictures of a comparison: box plots, curves against evaluations, and typical maps."""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from qdot.analysis.figures import dress, literal, new_figure
from qdot.analysis.layers import Slice, objective_layer
from qdot.analysis.maps import colour_scale, draw_curve, paint
from qdot.analysis.replicates import Replicate
from qdot.arrays import Floats
from qdot.genomes.base import StudyDomain

CURVE_POINTS = 200
MOST_MAPS_IN_A_ROW = 5
OFF_THE_SCALE = 0.03  # the share of elites, the worst, that may not stretch the colour scale
_PAIRS = colormaps["tab20"](np.arange(20))
COLOURS = np.concatenate([_PAIRS[::2], _PAIRS[1::2]])


def draw_boxes(measures: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """A panel for each measure, with a box for each contender's replicates."""
    names = list(next(iter(measures.values())))
    figure = new_figure(2.1 * len(measures) + 1.5, 0.32 * len(names) + 1.1)
    panels = figure.subplots(1, len(measures), sharey=True)
    for panel, (title, samples) in zip(panels, measures.items(), strict=True):
        drawn = panel.boxplot(
            list(samples.values()),
            orientation="horizontal",
            widths=0.6,
            patch_artist=True,
            medianprops={"color": "black"},
            flierprops={"markersize": 3},
            manage_ticks=False,
        )
        for place, box in enumerate(drawn["boxes"]):
            box.set(facecolor=_colour(place), edgecolor=_colour(place))
        panel.set_title(title, fontsize=10)
        panel.locator_params(axis="x", nbins=3)
        panel.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 4))
        panel.grid(alpha=0.3)
    panels[0].set_yticks(range(1, len(names) + 1), map(literal, names))
    panels[0].set_ylim(len(names) + 0.6, 0.4)
    return figure


def draw_curves(domain: StudyDomain, groups: Mapping[str, Sequence[Replicate]]) -> Figure:
    """The median over the replicates, in a band from the lower quartile to the upper."""
    best = f"best {objective_layer(domain, np.empty(0)).label}"
    total = (
        {"mean": f"mean {domain.objective}"} if domain.worst is None else {"qd_score": "QD score"}
    )
    titles = {"best": best, "filled": "cells filled"} | total
    figure = new_figure(12, 3.9)
    for panel, (column, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        for place, replicates in enumerate(groups.values()):
            evaluations, values = histories(replicates, column)
            if column == "best":
                values = objective_layer(domain, values).values
            low, median, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
            panel.plot(evaluations, median, color=_colour(place), marker=".", markevery=[-1])
            panel.fill_between(evaluations, low, high, color=_colour(place), alpha=0.2, lw=0)
        panel.set(xlabel="evaluations", ylabel=literal(title))
        panel.locator_params(axis="x", nbins=4, integer=True)
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        panel.grid(alpha=0.3)
    names = [literal(name) for name in groups]
    figure.legend(panel.lines, names, loc="outside right center", frameon=False)
    return figure


def histories(replicates: Sequence[Replicate], column: str) -> tuple[Floats, Floats]:
    """Evaluations that all replicates reached, and a row of each one's latest values at them."""
    counts = [replicate.history["evaluations"] for replicate in replicates]
    last = min(count[-1] for count in counts)
    shared = np.unique(np.concatenate(counts))
    shared = shared[(shared >= min(max(count[0] for count in counts), last)) & (shared <= last)]
    shared = shared[:: -ceil(len(shared) / CURVE_POINTS)][::-1]
    rows = [
        np.append(np.nan, replicate.history[column])[np.searchsorted(count, shared, "right")]
        for replicate, count in zip(replicates, counts, strict=True)
    ]
    return shared, np.array(rows)


def draw_maps(domain: StudyDomain, typical: Sequence[Replicate]) -> Figure:
    """Maps on one scale. Beyond two features, each pair of bins shows its best elite."""
    grid = domain.grid
    layers = [objective_layer(domain, replicate.elites.objective) for replicate in typical]
    values = np.concatenate([layer.values for layer in layers])
    sign = -1 if domain.maximize else 1
    values = values[np.argsort(sign * values)[: ceil((1 - OFF_THE_SCALE) * len(values))]]
    scale = ScalarMappable(colour_scale(values), layers[0].colours)
    whole = Slice("", tuple(slice(0, side) for side in grid.shape[2:]))
    figure, panels = _panels(len(typical))
    for panel, replicate, layer in zip(panels, typical, layers, strict=True):
        elites = replicate.elites
        if len(grid.axes) == 1:
            draw_curve(panel, domain, elites, layer, None)
        else:
            best = whole.best(grid, elites.cell, sign * elites.objective)
            paint(panel, grid, np.append(layer.values, np.nan)[best], scale)
            dress(panel.yaxis, grid.axes[1], ticks=4)
        dress(panel.xaxis, grid.axes[0], ticks=3)
        panel.set_title(literal(replicate.name), fontsize=10)
        panel.label_outer()
    if len(grid.axes) > 1:
        bad_end = "min" if domain.maximize else "max"
        figure.colorbar(scale, ax=panels, label=literal(layers[0].label), extend=bad_end)
    return figure


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    rows = ceil(count / MOST_MAPS_IN_A_ROW)
    columns = ceil(count / rows)
    figure = new_figure(2.3 * columns + 1.8, 2.2 * rows + 0.8)
    panels = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def _colour(place: int) -> tuple[float, ...]:
    return tuple(COLOURS[place % len(COLOURS)])
