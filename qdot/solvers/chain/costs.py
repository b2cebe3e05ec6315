"""What one move of a chain costs: a matrix, a sparse matrix, or one matrix an axis of a grid."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from qdot.arrays import Floats, Ints, real_array
from qdot.errors import InputError, located
from qdot.limits import check_memory

# A matrix with fewer of its routes allowed is quicker to apply as a sparse one.
SPARSE_SHARE = 0.1


class GridCost:
    """A cost on a grid that is a sum over the axes, as the squared Euclidean distance is.

    Moving from (i, j) to (k, l) costs `axes[0][i, k] + axes[1][j, l]`, and likewise for more axes.
    States are numbered row by row. The matrix of all routes is never formed.
    """

    def __init__(self, *axes: ArrayLike) -> None:
        if not axes:
            raise InputError("GridCost needs one square matrix for each axis of the grid.")
        self.axes = tuple(_checked(axis, f"axis {k}") for k, axis in enumerate(axes))
        for k, axis in enumerate(self.axes):
            if axis.shape[0] != axis.shape[1]:
                raise InputError(f"axis {k} must be a square matrix, not of shape {axis.shape}.")


class Routes(NamedTuple):
    source: Ints
    target: Ints
    cost: Floats


class Move:
    """The cost of going from one step to the next: one matrix an axis, dense or sparse."""

    def __init__(self, given: Any) -> None:
        self.axes: tuple[Any, ...]
        if isinstance(given, GridCost):
            self.axes = given.axes
        elif sp.issparse(given):
            self.axes = (_checked_sparse(given),)
        else:
            self.axes = (_sparse_if_quicker(_checked(given, "cost")),)
        self.shape = prod(a.shape[0] for a in self.axes), prod(a.shape[1] for a in self.axes)
        self.route_count = prod(int(np.isfinite(entries(axis)).sum()) for axis in self.axes)

    def routes(self) -> Routes:
        """Every allowed route."""
        check_memory(
            80 * self.route_count,
            f"a list of {self.route_count:,} routes",
            "Use fewer states, or sample paths instead.",
        )
        source, target, cost = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1)
        for axis in self.axes:
            allowed = (axis if sp.issparse(axis) else _sparse(axis)).tocoo()
            source = np.add.outer(source * axis.shape[0], allowed.row).ravel()
            target = np.add.outer(target * axis.shape[1], allowed.col).ravel()
            cost = np.add.outer(cost, allowed.data).ravel()
        return Routes(source, target, cost)


def read_moves(cost: Any, count: int) -> list[Move]:
    """`count` moves, from one cost for all of them or from one cost each."""
    if not _is_one_a_move(cost):
        move = Move(cost)
        if count > 1 and move.shape[0] != move.shape[1]:
            raise InputError(
                f"cost has shape {move.shape}, so it cannot serve every move. Give a square "
                f"matrix, or a list of {count} matrices."
            )
        return [move] * count
    if len(cost) != count:
        raise InputError(
            f"{count + 1} steps make {count} moves, but cost holds {len(cost)} matrices. "
            "Give one for each move, or a single matrix for all."
        )
    costs, distinct = list(cost), {}
    moves: list[Move] = []
    for step, given in enumerate(costs):
        with located(f"the move from step {step}"):
            if id(given) not in distinct:
                distinct[id(given)] = Move(given)
            move = distinct[id(given)]
            if moves and moves[-1].shape[1] != move.shape[0]:
                raise InputError(
                    f"cost has {move.shape[0]} rows, but the one before has "
                    f"{moves[-1].shape[1]} columns. Make them agree."
                )
        moves.append(move)
    return moves


def entries(matrix: Any) -> Floats:
    """The stored costs of a dense or sparse matrix, row by row."""
    stored: Floats = matrix.data if sp.issparse(matrix) else matrix.ravel()
    return stored


def _is_one_a_move(cost: Any) -> bool:
    if not isinstance(cost, Sequence) or not cost:
        return getattr(cost, "ndim", 2) == 3
    try:
        return isinstance(cost[0], GridCost) or np.ndim(cost[0]) == 2
    except ValueError:  # ragged, which is reported later
        return True


def _checked(given: ArrayLike, what: str) -> Floats:
    matrix = real_array(given, what, 2)
    if not matrix.size:
        raise InputError(f"{what} is empty. Give it at least one state.")
    if not matrix.min() > -np.inf:
        source, target = np.argwhere(~(matrix > -np.inf))[0]
        raise _no_cost(what, matrix[source, target], source, target)
    return matrix


def _checked_sparse(given: Any) -> Any:
    if given.ndim != 2 or not all(given.shape):
        raise InputError(f"cost must be a matrix with states, not of shape {given.shape}.")
    stored = given.tocsr().tocoo(copy=True)
    stored.sum_duplicates()
    cost = real_array(stored.data, "cost", 1)
    for k in np.flatnonzero(~(cost > -np.inf))[:1]:
        raise _no_cost("cost", cost[k], stored.row[k], stored.col[k])
    kept = cost < np.inf
    return sp.csr_array((cost[kept], (stored.row[kept], stored.col[kept])), given.shape)


def _no_cost(what: str, value: float, source: int, target: int) -> InputError:
    return InputError(
        f"{what} is {value} from state {source} to state {target}. "
        "Give a number, or inf for a forbidden route."
    )


def _sparse_if_quicker(matrix: Floats) -> Any:
    return _sparse(matrix) if np.isfinite(matrix).mean() < SPARSE_SHARE else matrix


def _sparse(matrix: Floats) -> Any:
    allowed = np.isfinite(matrix).nonzero()
    return sp.csr_array((matrix[allowed], allowed), matrix.shape)
