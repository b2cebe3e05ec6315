"""What a picture of a map shows, worked out apart from the drawing."""

from itertools import pairwise
from math import isclose
from typing import NamedTuple

import numpy as np

from qdot.arrays import Bools, Floats, Ints
from qdot.genomes.base import Landmark, StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.grid import OUTSIDE, Axis, Grid
from qdot.search.progress import certified_gaps

# With three or four features, the most panels along each further one.
MOST_SLICES = {3: 6, 4: 4}
# The gap's scale spans at least this percentage, so that a map that is all but proven looks it.
LEAST_GAP_SPAN = 0.1
BEST = "best found"


class Layer(NamedTuple):
    """One value an elite."""

    label: str
    values: Floats
    colours: str
    title: str = "the best found in each cell"
    span: tuple[float, float] | None = None  # of its scale, if not that of the values


class Slice(NamedTuple):
    """The first two features, for a run of bins of each further one."""

    title: str  # the bins of the third feature
    spans: tuple[slice, ...]
    row_title: str = ""  # and those of the fourth

    def holds(self, bins: Ints) -> Bools:
        inside = np.ones(len(bins), bool)
        for column, span in zip(bins.T[2:], self.spans, strict=True):
            inside &= (span.start <= column) & (column < span.stop)
        return inside

    def best(self, grid: Grid, cells: Ints, loss: Floats) -> Ints:
        """For each pair of bins, the row with the least loss in this slice, or -1."""
        bins, rows = grid.bins(cells), np.full(grid.shape[:2], -1)
        inside = np.flatnonzero(self.holds(bins))
        worst_first = inside[np.argsort(-loss[inside])]
        rows[bins[worst_first, 0], bins[worst_first, 1]] = worst_first
        return rows

    def unreachable(self, grid: Grid, bounds: Floats) -> Bools:
        proven = np.isposinf(bounds).reshape(grid.shape)[:, :, *self.spans]
        return np.asarray(proven.reshape(*grid.shape[:2], -1).all(axis=2))


def objective_layer(domain: StudyDomain, objective: Floats) -> Layer:
    """The objective, as a percentage above the landmark's where that means something."""
    landmark, colours = domain.landmark, "viridis" if domain.maximize else "viridis_r"
    if landmark is None or landmark.objective == 0:
        return Layer(domain.objective, objective, colours)
    above = 100 * (objective - landmark.objective) / abs(landmark.objective)
    return Layer(f"{domain.objective}, % above the {landmark.name}", above, colours)


def layers(domain: StudyDomain, elites: Candidates, bounds: Floats | None) -> list[Layer]:
    found = [objective_layer(domain, elites.objective)]
    if bounds is not None:
        gaps = 100 * certified_gaps(elites.objective, bounds[elites.cell])
        span = 0.0, float(gaps.max(initial=LEAST_GAP_SPAN))
        title = "the most that is left to save there"
        found.append(Layer("certified gap, %", gaps, "magma_r", title, span))
    return found


def marks(domain: StudyDomain, elites: Candidates) -> list[Landmark]:
    """The domain's landmark if it is on the map, and the best elite unless it is as good."""
    found, landmark = [], domain.landmark
    if landmark and domain.grid.locate(landmark.features[None])[0] != OUTSIDE:
        found.append(landmark)
    if elites.rows:
        row = elites.objective.argmax() if domain.maximize else elites.objective.argmin()
        if not (found and isclose(found[0].objective, elites.objective[row])):
            found.append(Landmark(BEST, float(elites.objective[row]), elites.features[row]))
    return found


def slices(grid: Grid) -> list[list[Slice]]:
    """Rows of panels: the third feature runs along a row, and the fourth down the rows."""
    if len(grid.axes) <= 2:
        return [[Slice("", ())]]
    across, *down = (_runs(axis, MOST_SLICES[len(grid.axes)]) for axis in grid.axes[2:])
    if not down:
        return [[Slice(title, (span,)) for title, span in across]]
    return [
        [Slice(title, (span, row_span), row_title) for title, span in across]
        for row_title, row_span in down[0]
    ]


def _runs(axis: Axis, most: int) -> list[tuple[str, slice]]:
    count = axis.cells if axis.labels and axis.cells <= 2 * most else min(axis.cells, most)
    cuts = np.linspace(0, axis.cells, count + 1).round().astype(int).tolist()
    return [(_title(axis, cuts, *ends), slice(*ends)) for ends in pairwise(cuts)]


def _title(axis: Axis, cuts: list[int], first: int, last: int) -> str:
    if axis.labels:
        return ", ".join(axis.labels[first:last])
    ends = axis.edges[[first, last]]
    if (axis.edges % 1 == 0.5).all():
        texts = [f"{end:,.0f}" for end in ends + np.array([0.5, -0.5])]
    elif axis.log:
        texts = [f"{float(f'{end:.3g}'):,.12g}" for end in ends]
    else:
        # One rounding for the whole axis, so that neighbours agree on the edge that they share.
        decimals = 1 - int(np.floor(np.log10(np.diff(axis.edges[cuts]).min() / 2)))
        texts = [f"{round(float(end), decimals) + 0.0:,.12g}" for end in ends]
    return f"{axis.name}\n{' to '.join(dict.fromkeys(texts))}"
