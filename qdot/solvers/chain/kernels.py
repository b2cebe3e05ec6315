"""The kernels exp(-cost / epsilon), and how a message passes through one.

Messages are logarithms, so they never underflow. To pass one on, it is scaled to a largest entry
of 1 and multiplied by the kernel in plain arithmetic. Only the sums that come out too small to
trust are done again in logarithms, so the answer is exact at any epsilon, and quick at most.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qdot.arrays import Floats, Ints
from qdot.compiling import REORDER_SUMS, kernel
from qdot.limits import check_memory
from qdot.solvers.chain.costs import Move, entries
from qdot.solvers.chain.elementary import LEAST_EXPONENT, exp_in_place, log_in_place

FORWARD, BACKWARD = 0, 1
DENSE = -1
TRUSTED_LOG = LEAST_EXPONENT + 50  # a larger sum has lost nothing to the terms that were dropped
EXP_WORK = 16  # multiply-adds in an exp or a log


class Factors(NamedTuple):
    """The matrices of all the moves, each less its least cost, laid end to end in flat arrays.

    A move has one factor an axis. A row of a factor holds the routes that meet in one sum.
    """

    schedule: Ints  # (direction, move): its first factor, and the one after its last
    layout: Ints  # (factor): first row, rows, columns, and first of `columns` or DENSE
    starts: Ints  # (row): where its costs begin
    columns: Ints  # of each cost of the sparse factors
    cost: Floats


class Kernels(NamedTuple):
    """Factors at one epsilon."""

    factors: Factors
    epsilon: float
    weight: Floats  # exp((least - cost) / epsilon)
    least: Floats  # (row): its least cost


def pack(moves: Sequence[Move]) -> Factors:
    matrices: list[Any] = []
    spans: dict[Move, list[tuple[int, int]]] = {}
    for move in dict.fromkeys(moves):
        # Passing through a factor uses the last axis and puts it first.
        backward = move.axes[::-1]
        forward = [axis.T.tocsr() if sp.issparse(axis) else axis.T for axis in backward]
        spans[move] = [(len(matrices), len(matrices) + len(backward))] * 2
        matrices += backward
        if not all(map(_equal, forward, backward)):
            spans[move][FORWARD] = len(matrices), len(matrices) + len(forward)
            matrices += forward
    size = sum(matrix.size for matrix in matrices)
    check_memory(40 * size, f"kernels of {size:,} routes", "Use a GridCost or a sparse matrix.")

    layout, starts, columns = [], [np.zeros(1, np.int64)], [np.zeros(0, np.int64)]
    cost, first_row, first_column = np.empty(size), 0, 0
    for matrix in matrices:
        height, width = matrix.shape
        sparse, start = sp.issparse(matrix), starts[-1][-1]
        layout.append((first_row, height, width, first_column if sparse else DENSE))
        np.subtract(entries(matrix), least_cost(matrix), cost[start : start + matrix.size])
        starts.append(start + (matrix.indptr[1:] if sparse else width * np.arange(1, height + 1)))
        first_row += height
        if sparse:
            columns.append(matrix.indices)
            first_column += matrix.size
    schedule = np.array([spans[move] for move in moves]).transpose(1, 0, 2).copy()
    # Unsigned indices spare numba its test for negative ones.
    indices = np.concatenate(columns).astype(np.uint32)
    return Factors(schedule, np.array(layout), np.concatenate(starts), indices, cost)


def least_cost(matrix: Any) -> float:
    least = float(entries(matrix).min(initial=np.inf))
    return least if least < np.inf else 0.0


def _equal(first: Any, second: Any) -> bool:
    if first.shape != second.shape:
        return False
    parts = ("indptr", "indices", "data") if sp.issparse(first) else ("real",)
    return all(np.array_equal(getattr(first, part), getattr(second, part)) for part in parts)


def temper(factors: Factors, epsilon: float) -> Kernels:
    weight, least = np.empty_like(factors.cost), np.empty(len(factors.starts) - 1)
    _weigh(factors.starts, factors.cost, epsilon, weight, least)
    return Kernels(factors, epsilon, weight, least)


@kernel
def _weigh(starts: Ints, cost: Floats, epsilon: float, weight: Floats, least: Floats) -> None:
    for row in range(len(least)):
        lowest = np.inf
        for k in range(starts[row], starts[row + 1]):
            lowest = min(lowest, cost[k])
        least[row] = lowest
        for k in range(starts[row], starts[row + 1]):
            weight[k] = (lowest - cost[k]) / epsilon
    exp_in_place(weight)


@kernel
def pass_factor(kernels: Kernels, factor: int, logs: Floats, out: Floats, spare: Floats) -> int:
    """out[j, r] = log sum_i exp(logs[r, i] - cost[j, i] / epsilon). Returns the work done.

    r runs over the other axes of a grid. `spare` is twice as long as any message.
    """
    layout, starts, costs = kernels.factors.layout, kernels.factors.starts, kernels.factors.cost
    first_row, height, width = layout[factor, 0], layout[factor, 1], layout[factor, 2]
    first, last = starts[first_row], starts[first_row + height]
    others, sharpness = len(logs) // width, 1 / kernels.epsilon
    scaled, peaks = spare[: len(logs)], spare[len(logs) :]
    for r in range(others):
        peaks[r] = _lower(logs[r * width : (r + 1) * width], scaled[r * width : (r + 1) * width])
    exp_in_place(scaled)

    dense, columns = layout[factor, 3] == DENSE, kernels.factors.columns
    offset = layout[factor, 3] - first
    if dense:
        _multiply(kernels.weight[first:last], scaled, out, width)
    else:
        weight = kernels.weight
        for j in range(height):
            total = 0.0
            for k in range(starts[first_row + j], starts[first_row + j + 1]):
                total += weight[np.uint64(k)] * scaled[columns[np.uint64(k + offset)]]
            out[j] = total
    log_in_place(out[: height * others])

    work = (last - first) * others + EXP_WORK * (height + width) * others
    for j in range(height):
        least = kernels.least[first_row + j] * sharpness
        begin, end = starts[first_row + j], starts[first_row + j + 1]
        for r in range(others):
            place = np.uint64(j * others + r)
            if out[place] > TRUSTED_LOG or least == np.inf or peaks[r] == -np.inf:
                out[place] += peaks[r] - least
                continue
            largest, total = -np.inf, 0.0
            for k in range(begin, end):
                i = r * width + k - begin if dense else np.int64(columns[k + offset])
                term = logs[np.uint64(i)] - costs[np.uint64(k)] * sharpness
                scaled[np.uint64(k - begin)] = term
                largest = term if term > largest else largest
            for k in range(end - begin):
                if scaled[k] > largest - 40:
                    total += np.exp(scaled[k] - largest)
            out[place] = largest + np.log(total) if total > 1 else largest
            work += 4 * (end - begin) + EXP_WORK
    return int(work)


@kernel
def _lower(logs: Floats, out: Floats) -> float:
    """Subtract the largest entry, and return it."""
    peak = -np.inf
    for k in range(len(logs)):
        peak = logs[k] if logs[k] > peak else peak
    for k in range(len(logs)):
        out[k] = logs[k] - peak
    return peak


@kernel(fastmath=REORDER_SUMS)
def _multiply(left: Floats, right: Floats, out: Floats, width: int) -> None:
    """out = left @ right.T, in tiles of 4 by 2 that stay in registers.

    BLAS would start threads of its own inside the search's, and its sums depend on how many.
    """
    height, others = len(left) // width, len(right) // width
    a, b = left.reshape(height, width), right.reshape(others, width)
    for j0 in range(0, height, 4):
        # A tile that overhangs the edge repeats the last row.
        j1, j2, j3 = min(j0 + 1, height - 1), min(j0 + 2, height - 1), min(j0 + 3, height - 1)
        for r0 in range(0, others, 2):
            r1 = min(r0 + 1, others - 1)
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for i in range(width):
                x, y = b[r0, i], b[r1, i]
                s0, t0 = s0 + a[j0, i] * x, t0 + a[j0, i] * y
                s1, t1 = s1 + a[j1, i] * x, t1 + a[j1, i] * y
                s2, t2 = s2 + a[j2, i] * x, t2 + a[j2, i] * y
                s3, t3 = s3 + a[j3, i] * x, t3 + a[j3, i] * y
            out[j0 * others + r0], out[j0 * others + r1] = s0, t0
            out[j1 * others + r0], out[j1 * others + r1] = s1, t1
            out[j2 * others + r0], out[j2 * others + r1] = s2, t2
            out[j3 * others + r0], out[j3 * others + r1] = s3, t3
