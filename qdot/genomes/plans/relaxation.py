"""Which tilts and blends to try next, and what the tilts so far prove.

Cells that differ only in features which no tilt can price or limit share one box. Each box has a
cheapest mix of the tilted plans and a bound, and tilts are aimed where the two lie furthest apart.
This is column generation for all the cells at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdot.arrays import Array, Bools, Floats, Ints, State
from qdot.genomes.plans.mixes import UNSET, Boxes, Mixes, improve, raise_bounds
from qdot.genomes.plans.space import LINEAR
from qdot.genomes.plans.tilts import Tilt, Tilter
from qdot.search.candidates import NO_PARENT
from qdot.search.grid import Grid

# A blend aims this far inside its cell, and further after each miss.
FIRST_MARGIN, MARGIN_GROWTH, LAST_MARGIN = 1e-5, 8.0, 0.3
# A box is blended again once that would close this much of its gap.
WORTH_BLENDING = 0.9
# About this many blends take the work of one tilt. Until tilts have had as much, blends wait.
BLENDS_PER_TILT = 8


class Pool(NamedTuple):
    """Tilted plans, one a row. Costs are in the space's unit, features in their ranges."""

    points: Floats  # the priced features, then the cost above the optimum
    worsts: Floats
    plans: Floats
    bases: Ints
    ids: Ints

    def take(self, rows: Ints) -> "Pool":
        return Pool._make(column[rows] for column in self)


class Relaxation:
    def __init__(self, tilter: Tilter, grid: Grid) -> None:
        self.tilter, self.grid, space = tilter, grid, tilter.space
        self.tolerance = 1e-5 if space.is_linear else 1e-3
        self.unit, self.offset = space.unit, space.relaxed_optimum
        self.ceiling = (space.ceiling - self.offset) / self.unit + 1
        # Overstepping a millionth of a range then costs more than any plan does.
        self.penalty = min(1e6 * self.ceiling, 1e10)
        ends = np.array([axis.edges[[0, -1]] for axis in grid.axes])[tilter.priced]
        self.origin, self.span = ends[:, 0], ends[:, 1] - ends[:, 0]
        self.boxes, self.box_of_cell, hopeless = self._boxes()
        self.cell_of_box = np.unique(self.box_of_cell, return_index=True)[1]
        self.mixes = Mixes.blank(self.boxes, FIRST_MARGIN)
        self.mixes.bound[hopeless] = np.inf
        self.blended = np.full(len(hopeless), np.inf)  # the cost of each mix when last blended
        self.pool: Pool | None = None
        self.tilts = 0

    def bounds(self) -> Floats:
        bounds = np.maximum(self.offset + self.unit * self.mixes.bound, self.offset)
        return np.asarray(bounds[self.box_of_cell])

    def gaps(self, cost: Floats | None = None) -> Floats:
        """How far each mix may be from the best in its box: 1 if it is outside, 0 if none fits."""
        cost, bound = self.mixes.cost if cost is None else cost, self.mixes.bound
        gaps, known = (bound < np.inf).astype(np.float64), (cost < np.inf) & (bound < np.inf)
        size = np.maximum(np.abs(self.offset / self.unit + cost[known]), 1e-6)
        gaps[known] = np.minimum((cost[known] - bound[known]) / size, 1)
        return gaps

    def open(self) -> Bools:
        return (self.gaps() > self.tolerance) & ~self.mixes.asked

    def aims(self, count: int) -> list[Ints]:
        """Groups of boxes that ask for the same tilt, those with the most to gain first."""
        boxes = np.flatnonzero(self.open())
        wishes = np.column_stack([self.mixes.prices[boxes, :-1], self.boxes.limits[boxes]])
        group = _group_of(wishes)
        order = np.argsort(-np.bincount(group, self.gaps()[boxes]), kind="stable")
        return [boxes[group == chosen] for chosen in order[:count]]

    def knobs(self, boxes: Ints) -> Floats:
        tilter = self.tilter
        knobs = np.zeros((len(boxes), len(self.grid.axes)))
        knobs[:, tilter.priced] = self.mixes.prices[boxes, :-1] * self.unit / self.span
        knobs[:, tilter.entropic] = np.minimum(knobs[:, tilter.entropic], 0)
        knobs[:, tilter.limited] = self.boxes.limits[boxes]
        return knobs

    def recipes(self, boxes: Ints) -> tuple[Ints, Floats]:
        """The rows of the pool in each box's mix, and their shares, largest first."""
        basis = self.mixes.basis[boxes]
        shares = np.where((basis >= 0) & (basis[:, :1] != UNSET), self.mixes.amounts[boxes], 0.0)
        order = np.argsort(-shares, axis=1, kind="stable")[:, : len(self.span) + 1]
        picks, shares = np.take_along_axis(basis, order, 1), np.take_along_axis(shares, order, 1)
        # A share this small would only add dust to the blend.
        shares[shares < 1e-10] = 0.0
        picks = np.where(shares > 0, picks, np.where(shares[:, :1] > 0, picks[:, :1], 0))
        return picks, shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def parent_ids(self, picks: Ints) -> Ints:
        assert self.pool is not None
        first, second = picks[:, 0], picks[:, min(1, picks.shape[1] - 1)]
        ids = self.pool.ids
        return np.column_stack([ids[first], np.where(first == second, NO_PARENT, ids[second])])

    def due(self, blended: Floats, goal: float) -> Ints:
        """The boxes to blend now. Waiting saves work, unless blending would reach the `goal`."""
        gaps, before = self.gaps(), self.gaps(blended)
        better = (self.mixes.cost < blended - 1e-9) & (self.mixes.bound < np.inf)
        reachable = self.mixes.bound < np.inf
        if not gaps[reachable].sum() <= goal * reachable.sum() < before[reachable].sum():
            worth = (blended == np.inf) | (gaps <= (1 - WORTH_BLENDING) * before)
            worth &= BLENDS_PER_TILT * self.tilts >= reachable.sum()
            better &= worth | ~self.open()
        return np.flatnonzero(better)

    def learn(self, tilts: Sequence[Tilt], ids: Ints, asked: Ints) -> None:
        """Take in some tilts, which the boxes in `asked` wanted."""
        tilter, mixes = self.tilter, self.mixes
        mixes.asked[asked] = True
        if not tilts:
            return
        knobs, values, costs, features, plans, bases, _ = map(np.array, zip(*tilts, strict=True))
        prices = knobs[:, tilter.priced]
        values = (values - self.offset - (prices * self.origin).sum(axis=1)) / self.unit
        slopes, limits = (prices * self.span / self.unit).copy(), knobs[:, tilter.limited].copy()
        raise_bounds(self.boxes, slopes, limits, values, mixes.bound)
        mixes.bound[mixes.bound > self.ceiling] = np.inf
        self.tilts += len(tilts)

        scaled = (features[:, tilter.priced] - self.origin) / self.span
        points = np.column_stack([scaled, (costs - self.offset) / self.unit])
        new = Pool(points, features[:, tilter.limited], plans, bases, ids)
        new = new.take(np.flatnonzero(costs < np.inf))
        old = new.take(np.arange(0)) if self.pool is None else self._pruned(self.pool)
        self.pool = Pool._make(map(np.concatenate, zip(old, new, strict=True)))
        self._improve(np.flatnonzero(self.gaps() > self.tolerance), len(old.ids))

    def note_blends(self, boxes: Ints, costs: Floats, features: Floats) -> None:
        """Record the `costs` of some mixes, and aim further inside where rounding made one miss."""
        self.blended[boxes] = costs
        bins, missed = self.grid.bins(self.cell_of_box[boxes]), np.zeros(len(boxes), bool)
        for feature in np.flatnonzero(self.tilter.space.has(*LINEAR) & (len(features) > 0)):
            edges, values = self.grid.axes[feature].edges, features[:, feature]
            landed = np.searchsorted(edges, values, "right") - 1 - (values == edges[-1])
            missed |= landed != bins[:, feature]
        again = boxes[missed & (self.mixes.margin[boxes] < LAST_MARGIN)]
        if len(again):
            self.mixes.margin[again] *= MARGIN_GROWTH
            self.mixes.basis[again, 0], self.blended[again] = UNSET, np.inf
            self._improve(again, 0)

    def state(self) -> State:
        pool = self.pool and self.pool._asdict()
        mixes = self.mixes._asdict()
        return {"mixes": mixes, "blended": self.blended, "pool": pool, "tilts": self.tilts}

    def restore(self, state: State) -> None:
        self.mixes = Mixes(**{name: array.copy() for name, array in state["mixes"].items()})
        self.blended, self.tilts = state["blended"].copy(), state["tilts"]
        self.pool = state["pool"] and Pool(**state["pool"])

    def _improve(self, boxes: Ints, first_new: int) -> None:
        assert self.pool is not None
        points, worsts = self.pool.points.T.copy(), self.pool.worsts.T.copy()
        improve(self.boxes, self.mixes, boxes, points, worsts, first_new, self.penalty)

    def _pruned(self, pool: Pool) -> Pool:
        """The pool without the plans that no mix uses, once those are most of it."""
        basis = self.mixes.basis
        basis[self.mixes.bound == np.inf] = UNSET
        basis[basis[:, 0] == UNSET] = UNSET
        used = np.bincount(basis[basis >= 0], minlength=len(pool.ids)) > 0
        used[0] = True
        if len(used) < 2 * used.sum() + 256:
            return pool
        basis[basis >= 0] = (used.cumsum() - 1)[basis[basis >= 0]]
        return pool.take(np.flatnonzero(used))

    def _boxes(self) -> tuple[Boxes, Ints, Bools]:
        """The boxes, that of each cell, and those in which no route could be the worst."""
        tilter, grid = self.tilter, self.grid
        limited, priced = np.flatnonzero(tilter.limited), np.flatnonzero(tilter.priced)
        sides = [grid.shape[feature] for feature in (*limited, *priced)]
        count = int(np.prod(sides))
        bins = np.indices(sides).reshape(len(sides), count)
        low, high = np.empty((2, count, len(priced)))
        for k, feature in enumerate(priced):
            edges = (grid.axes[feature].edges - self.origin[k]) / self.span[k]
            low[:, k], high[:, k] = edges[bins[len(limited) + k]], edges[bins[len(limited) + k] + 1]
        # Keeping clear of an edge such as a share of 0 would only open a route for a trickle.
        least, greatest = (tilter.extremes()[priced].T - self.origin) / self.span
        passable = np.stack([high < np.maximum(greatest, 1), low > least], axis=2)
        width = ((high - low)[:, :, None] * passable).reshape(count, 2 * len(priced))
        # Mixing raises the entropy, so a mix says nothing of its upper edge.
        most = np.log(tilter.cost.size) - self.origin
        high = np.where(tilter.entropic[priced], np.maximum(most / self.span, 1) + 1, high)

        limits, hopeless = np.empty((count, len(limited))), np.zeros(count, bool)
        for k, feature in enumerate(limited):
            edges, weights = grid.axes[feature].edges, tilter.weights[feature]
            limits[:, k] = np.append(np.nextafter(edges[1:-1], -np.inf), edges[-1])[bins[k]]
            hopeless |= np.histogram(weights[tilter.cost < np.inf], edges)[0][bins[k]] == 0
        box_of_cell, every = np.zeros(grid.shape, np.int64), np.indices(grid.shape, sparse=True)
        for feature in *limited, *priced:
            box_of_cell = box_of_cell * grid.shape[feature] + every[feature]
        return Boxes(low, high, width, limits), box_of_cell.ravel(), hopeless


def _group_of(wishes: Floats) -> Array:
    """A number for each row, shared by those that differ by rounding only."""
    keys = np.zeros(len(wishes), np.uint64)
    for column in wishes.T:
        bits = np.where(np.abs(column) < 1e-9, 0.0, column).view(np.uint64) >> np.uint64(24)
        keys = (keys + bits) * np.uint64(0x9E3779B97F4A7C15)
    return np.unique(keys, return_inverse=True)[1]
