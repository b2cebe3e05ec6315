"""Evaluated genomes, as columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdot.arrays import Array, Bools, Floats, Ints

NO_PARENT = -1


class Candidates(NamedTuple):
    """One row a genome. A failed evaluation has a NaN objective and lies in no cell."""

    genomes: Array
    objective: Floats
    features: Floats  # (rows, features)
    cell: Ints
    ids: Ints  # rising in the order of evaluation
    parents: Ints  # (rows, 2) ids, or NO_PARENT
    operator: Ints  # places in the search's list of operators

    @property
    def rows(self) -> int:
        return len(self.objective)

    def take(self, rows: Ints | Bools | slice) -> "Candidates":
        if isinstance(rows, slice):
            return Candidates._make([column[rows] for column in self])
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Candidates._make([column.take(rows, axis=0) for column in self])

    @staticmethod
    def join(parts: Sequence["Candidates"]) -> "Candidates":
        filled = [part for part in parts if part.rows] or parts[:1]
        if len(filled) == 1:
            return filled[0]
        return Candidates(*(np.concatenate(column) for column in zip(*filled, strict=True)))

    @staticmethod
    def none(features: int) -> "Candidates":
        whole = np.empty(0, np.int64)
        values = np.empty(0), np.empty((0, features))
        return Candidates(np.empty(0), *values, whole, whole, np.empty((0, 2), np.int64), whole)
