"""What a picture of a map shows, worked out apart from the drawing."""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from qdot.arrays import Bools, Floats, Ints
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.grid import Axis, Grid
from qdot.search.progress import certified_gaps

# With three or four features, the most panels along each further one.
MOST_SLICES = {3: 6, 4: 4}


class Layer(NamedTuple):
    """One value an elite."""

    label: str
    values: Floats
    colours: str


class Slice(NamedTuple):
    """The first two features, for a run of bins of each further one."""

    title: str
    spans: tuple[slice, ...]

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
        gaps = certified_gaps(elites.objective, bounds[elites.cell])
        found.append(Layer("certified gap, %", 100 * gaps, "magma_r"))
    return found


def slices(grid: Grid) -> list[list[Slice]]:
    """Rows of panels: the third feature runs along a row, and the fourth down the rows."""
    most = MOST_SLICES.get(len(grid.axes), 1)
    runs = [_runs(axis, most) for axis in grid.axes[2:]]
    panels = [
        Slice("\n".join(title for title, _ in parts[::-1]), tuple(s for _, s in parts[::-1]))
        for parts in product(*runs[::-1])
    ]
    width = len(runs[0]) if runs else 1
    return [panels[start : start + width] for start in range(0, len(panels), width)]


def _runs(axis: Axis, most: int) -> list[tuple[str, slice]]:
    count = axis.cells if axis.labels and axis.cells <= 2 * most else min(axis.cells, most)
    cuts = np.linspace(0, axis.cells, count + 1).round().astype(int).tolist()
    return [(_title(axis, first, last), slice(first, last)) for first, last in pairwise(cuts)]


def _title(axis: Axis, first: int, last: int) -> str:
    if axis.labels:
        return ", ".join(axis.labels[first:last])
    low, high = axis.edges[[first, last]]
    if (axis.edges % 1 == 0.5).all():
        low, high = low + 0.5, high - 0.5
    size = max(abs(low), abs(high))
    digits = 3 + int(np.log10(size / (high - low))) if high > low and size > high - low else 3
    ends = dict.fromkeys(f"{float(f'{end:.{digits}g}'):,.12g}" for end in (low, high))
    return f"{axis.name} {' to '.join(ends)}"
