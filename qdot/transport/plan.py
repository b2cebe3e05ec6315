"""Transport plans: how much mass each route carries."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qdot.arrays import Array, Floats, Ints, real_array


class Plan:
    """The routes in use: `mass[k]` goes from source `source[k]` to target `target[k]`."""

    _routes: tuple[Ints, Ints, Floats]

    def __init__(
        self, source: ArrayLike, target: ArrayLike, mass: ArrayLike, shape: tuple[int, int]
    ) -> None:
        self.shape = shape
        routes = np.asarray(source, np.int64), np.asarray(target, np.int64)
        keys, slots = np.unique(np.ravel_multi_index(routes, shape), return_inverse=True)
        totals = np.bincount(slots, np.asarray(mass, np.float64)).astype(np.float64)
        self._routes = *np.divmod(keys[totals != 0], shape[1]), totals[totals != 0]

    @staticmethod
    def from_array(matrix: ArrayLike) -> "Plan":
        """The plan with `matrix[i, j]` on the route from source i to target j."""
        return DensePlan(real_array(matrix, "a plan", 2))

    @property
    def source(self) -> Ints:
        return self._routes[0]

    @property
    def target(self) -> Ints:
        return self._routes[1]

    @property
    def mass(self) -> Floats:
        return self._routes[2]

    def toarray(self) -> Floats:
        matrix = np.zeros(self.shape)
        matrix[self.source, self.target] = self.mass
        return matrix

    def marginals(self) -> tuple[Floats, Floats]:
        """The mass that each source sends and each target receives."""
        sent = np.bincount(self.source, self.mass, self.shape[0])
        received = np.bincount(self.target, self.mass, self.shape[1])
        return sent.astype(np.float64), received.astype(np.float64)

    def total(self, matrix: Floats) -> float:
        """The sum of mass x matrix over the routes in use."""
        return float((self.mass * matrix[self.source, self.target]).sum())

    def __len__(self) -> int:
        return len(self.mass)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.toarray(), dtype)

    def __repr__(self) -> str:
        return f"<Plan: {self.shape[0]} x {self.shape[1]}, {len(self):,} routes in use>"


class DensePlan(Plan):
    """A plan that keeps the matrix it was given, and lists its routes only when asked."""

    def __init__(self, matrix: Floats) -> None:
        self.shape = matrix.shape[0], matrix.shape[1]
        self._matrix = matrix

    @cached_property
    def _routes(self) -> tuple[Ints, Ints, Floats]:  # type: ignore[override]
        source, target = np.nonzero(self._matrix)
        return source, target, self._matrix[source, target]

    def toarray(self) -> Floats:
        return self._matrix.copy()

    def marginals(self) -> tuple[Floats, Floats]:
        return self._matrix.sum(axis=1), self._matrix.sum(axis=0)

    def total(self, matrix: Floats) -> float:
        total = float(np.einsum("ij,ij->", self._matrix, matrix))
        # An unused forbidden route makes 0 x inf.
        return super().total(matrix) if np.isnan(total) else total

    def __len__(self) -> int:
        return int(np.count_nonzero(self._matrix))
