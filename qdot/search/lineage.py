"""Where the elites came from, in bounded memory."""

import numpy as np

from qdot.arrays import Ints
from qdot.search.candidates import NO_PARENT, Candidates

GENERATIONS = 100


class Lineage:
    """Past and present members of an archive, without their genomes, in the order of their ids.

    Only the parents of living members, and their line of first parents for GENERATIONS, last.
    """

    def __init__(self, records: Candidates) -> None:
        self._parts = [records]
        self._rows = self._rows_after_pruning = records.rows
        self._last_answer: tuple[Ints, Candidates] | None = None

    def record(self, admitted: Candidates, living: Ints) -> None:
        """Note an archive's new members. `living` holds the ids of all its members."""
        if rows := admitted.rows:
            self._parts.append(Candidates(np.empty((rows, 0)), *admitted[1:]))
            self._rows, self._last_answer = self._rows + rows, None
        if self._rows > 2 * self._rows_after_pruning + 4 * len(living) + 1000:
            self._parts = [self.ancestors(living)]
            self._rows = self._rows_after_pruning = self._parts[0].rows

    def ancestors(self, living: Ints) -> Candidates:
        """The records of the living and of their forebears."""
        living = np.sort(living)
        if self._last_answer and np.array_equal(self._last_answer[0], living):
            return self._last_answer[1]
        self._parts = [records := Candidates.join(self._parts)]
        keep, rows = np.zeros(records.rows, bool), find(records, living)
        mates = find(records, np.sort(records.parents[:, 1][rows]))
        keep[rows] = True
        for _ in range(GENERATIONS):
            # Sorted ids are found far faster.
            parents = np.sort(records.parents[:, 0][rows])
            rows = find(records, parents[np.diff(parents, prepend=NO_PARENT) > 0])
            if not len(rows := rows[~keep[rows]]):
                break
            keep[rows] = True
        keep[mates] = True
        self._last_answer = living, records.take(keep)
        return self._last_answer[1]


def find(records: Candidates, ids: Ints) -> Ints:
    """The rows of those `ids` that are on record."""
    rows = records.ids.searchsorted(ids)
    return rows[records.ids.take(rows, mode="clip") == ids] if records.rows else rows[:0]


def ancestry(records: Candidates, elite: int) -> Candidates:
    """An elite's line of first parents, oldest first, as far back as it is on record."""
    line: list[int] = []
    rows = find(records, np.array([elite]))
    while len(rows):
        line.append(rows[0])
        rows = find(records, records.parents[rows, 0])
    return records.take(np.array(line[::-1], np.int64))
