"""The best genomes found so far in each cell."""

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.limits import check_memory
from qdot.search.candidates import Candidates
from qdot.search.grid import Grid

EMPTY = -1


class Archive:
    """Keeps the `depth` best candidates of every niche.

    A niche is a block of 2**`coarseness` cells a side, and is a single cell once the archive is
    fully refined. Members always record their own cell, so refining moves them and loses none.
    Inside, lower is better: `loss` is the objective, negated when maximising.
    """

    def __init__(
        self, grid: Grid, *, maximize: bool = False, depth: int = 1, coarseness: int = 0
    ) -> None:
        self.grid, self.depth = grid, depth
        self.sign = -1.0 if maximize else 1.0
        self._reset(coarseness)

    def _reset(self, coarseness: int) -> None:
        self.coarseness = coarseness
        self.shape = tuple(((side - 1) >> coarseness) + 1 for side in self.grid.shape)
        blocks = np.ix_(*(np.arange(side) >> coarseness for side in self.grid.shape))
        self.niche_of_cell = np.ravel_multi_index(blocks, self.shape).ravel()
        niches = int(np.prod(self.shape))
        check_memory(4 * niches * self.depth, "the archive", "Lower `depth` or `cells`.")
        self.slots = np.full((niches, self.depth), EMPTY, np.int32)  # members' rows, best first
        self.to_beat = np.full(niches, np.inf)  # the loss that a newcomer must undercut
        self.size = self.filled = 0
        self._rows = Candidates.none(len(self.shape))
        self._loss = np.empty(0)

    @property
    def members(self) -> Candidates:
        """Everything kept, in no order. These are views, which the next `add` may change."""
        return self._rows.take(slice(self.size))

    def elite_rows(self) -> Ints:
        """The rows of `members` that are the best of their niche."""
        return np.arange(self.size) if self.depth == 1 else self.slots[self.slots[:, 0] >= 0, 0]

    def add(self, candidates: Candidates) -> tuple[Floats, Ints]:
        """Offer candidates in order.

        Returns by how much each undercut its niche (inf if there was room, 0 if it was turned
        away), and the rows of those that are still members at the end.
        """
        self._reserve(min(self.size + candidates.rows, self.slots.size), candidates)
        gain, slot = np.zeros(candidates.rows), np.empty(candidates.rows, np.int64)
        self.size, newly_filled = _admit(
            self.slots, self.to_beat, self._loss, self._rows.ids, self.size, self.niche_of_cell,
            candidates.cell, self.sign * candidates.objective, candidates.ids, gain, slot,
        )  # fmt: skip
        self.filled += newly_filled
        kept = np.flatnonzero(slot >= 0)
        slot = slot[kept]
        for column, offered in zip(self._rows, candidates, strict=True):
            column[slot] = offered.take(kept, axis=0)
        return gain, kept

    def refine(self, coarseness: int) -> None:
        """Split the niches down to 2**`coarseness` cells a side."""
        if coarseness != self.coarseness:
            members = self.members
            self._reset(coarseness)
            self.add(members)

    def _reserve(self, rows: int, like: Candidates) -> None:
        """Make room for `rows` members. Memory follows the cells filled, not the grid."""
        if not like.rows:
            return
        kind = np.result_type(like.genomes, *([self._rows.genomes] if self.size else []))
        if rows <= len(self._loss) and kind == self._rows.genomes.dtype:
            return
        rows = min(max(rows, 2 * len(self._loss)), self.slots.size)
        check_memory(rows * like.genomes[0].nbytes, f"{rows:,} genomes", "Lower `cells`.")
        like = like._replace(genomes=like.genomes[:0].astype(kind))
        grown = Candidates._make(np.empty((rows, *each.shape[1:]), each.dtype) for each in like)
        if self.size:
            for new, old in zip(grown, self.members, strict=True):
                new[: self.size] = old
        self._rows, self._loss = grown, np.resize(self._loss, rows)


@kernel
def _admit(
    slots: Ints,
    to_beat: Floats,
    member_loss: Floats,
    member_ids: Ints,
    size: int,
    niche_of_cell: Ints,
    cells: Ints,
    losses: Floats,
    ids: Ints,
    gain: Floats,
    slot_of: Ints,
) -> tuple[int, int]:
    depth, newly_filled = slots.shape[1], 0
    for row in range(len(cells)):
        slot_of[row], loss, niche = EMPTY, losses[row], niche_of_cell[cells[row]]
        if cells[row] < 0 or not loss < to_beat[niche]:
            continue
        rank = 0
        while slots[niche, rank] != EMPTY and member_loss[slots[niche, rank]] < loss:
            rank += 1
        # An equal loss is most likely a copy, and copies would crowd the others out.
        if slots[niche, rank] != EMPTY and member_loss[slots[niche, rank]] == loss:
            continue
        newly_filled += slots[niche, 0] == EMPTY
        slot = slots[niche, depth - 1]
        if slot == EMPTY:
            slot, size = size, size + 1
        for place in range(depth - 1, rank, -1):
            slots[niche, place] = slots[niche, place - 1]
        slots[niche, rank] = slot_of[row] = slot
        member_loss[slot], member_ids[slot] = loss, ids[row]
        gain[row] = to_beat[niche] - loss
        if slots[niche, depth - 1] != EMPTY:
            to_beat[niche] = member_loss[slots[niche, depth - 1]]
    for row in range(len(cells)):
        if slot_of[row] != EMPTY and member_ids[slot_of[row]] != ids[row]:
            slot_of[row] = EMPTY
    return size, newly_filled
