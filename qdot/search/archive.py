"""The best genomes found so far in each cell."""

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.limits import check_memory
from qdot.search.candidates import Candidates
from qdot.search.grid import Grid
from qdot.search.rows import are_many_and_short, copy_rows, prefetch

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

    @property
    def ids(self) -> Ints:
        """The same as `members.ids`."""
        return self._rows.ids[: self.size]

    def elite_rows(self) -> Ints:
        """The rows of `members` that are the best of their niche."""
        return np.arange(self.size) if self.depth == 1 else self.slots[self.slots[:, 0] >= 0, 0]

    def add(self, candidates: Candidates) -> tuple[Floats, Candidates]:
        """Offer candidates in order.

        Returns by how much each undercut its niche (inf if there was room, 0 if it was turned
        away), and those that are still members at the end.
        """
        rows = candidates.rows
        self._reserve(min(self.size + rows, self.slots.size), candidates)
        gain, kept, slots = np.zeros(rows), np.empty(rows, np.int64), np.empty(rows, np.int64)
        self.size, newly_filled, count = _admit(
            self.slots, self.to_beat, self._loss, self._rows.ids, self.size, self.niche_of_cell,
            candidates.cell, self.sign * candidates.objective, candidates.ids, gain, kept, slots,
        )  # fmt: skip
        self.filled += newly_filled
        admitted, slots = candidates.take(kept[:count]), slots[:count]
        for column, values in zip(self._rows, admitted, strict=True) if count else ():
            if column.ndim > 1 and are_many_and_short(count, self._rows.genomes):
                copy_rows(values, np.arange(count), column, slots)
            else:
                column[slots] = values
        return gain, admitted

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
    kept: Ints,
    slot_of: Ints,
) -> tuple[int, int, int]:
    """Returns the new size, the niches newly filled, and the length of `kept` and `slot_of`."""
    # In loops of their own, the slow look-ups in a large map overlap.
    for row in range(len(cells)):
        slot_of[row] = niche_of_cell[cells[row]]
    for row in range(len(cells)):
        kept[row] = (cells[row] >= 0) & (losses[row] < to_beat[slot_of[row]])
    contenders = 0
    for row in range(len(cells)):
        contends, kept[contenders] = kept[row], row
        contenders += contends
    for k in range(contenders):
        prefetch(slots, slot_of[kept[k]] * slots.shape[1])
    for k in range(contenders):
        best = max(slots[slot_of[kept[k]], 0], 0)
        prefetch(member_loss, best)
        prefetch(member_ids, best)

    last, newly_filled, admitted = slots.shape[1] - 1, 0, 0
    for k in range(contenders):
        row = kept[k]
        loss, niche, rank = losses[row], slot_of[row], 0
        if not loss < to_beat[niche]:
            continue
        while (
            rank < last and slots[niche, rank] != EMPTY and member_loss[slots[niche, rank]] < loss
        ):
            rank += 1
        # An equal loss is most likely a copy, and copies would crowd the others out.
        if rank < last and slots[niche, rank] != EMPTY and member_loss[slots[niche, rank]] == loss:
            continue
        newly_filled += slots[niche, 0] == EMPTY
        slot = slots[niche, last]
        slot, size = (size, size + 1) if slot == EMPTY else (slot, size)
        for place in range(last, rank, -1):
            slots[niche, place] = slots[niche, place - 1]
        slots[niche, rank], member_loss[slot], member_ids[slot] = slot, loss, ids[row]
        gain[row] = to_beat[niche] - loss
        if rank == last:
            to_beat[niche] = loss
        elif slots[niche, last] != EMPTY:
            to_beat[niche] = member_loss[slots[niche, last]]
        kept[admitted], slot_of[admitted] = row, slot
        admitted += 1

    count = 0
    for k in range(admitted):
        kept[count], slot_of[count] = kept[k], slot_of[k]
        count += member_ids[slot_of[k]] == ids[kept[k]]
    return size, newly_filled, count
