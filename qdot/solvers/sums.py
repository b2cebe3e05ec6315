"""Vectorised sums that give the same bits every time.

A loop that also writes gets a scalar twin, chosen at run time when its arrays happen to lie close
in memory. If it may reorder a sum, the twins round differently and a solve cannot be reproduced.
So sums are reordered only in loops that write nothing.
"""

from qdot.arrays import Floats
from qdot.compiling import REORDER_SUMS, kernel


@kernel(fastmath=REORDER_SUMS)
def total(x: Floats) -> float:
    result = 0.0
    for k in range(len(x)):
        result += x[k]
    return result


@kernel(fastmath=REORDER_SUMS)
def dot(x: Floats, y: Floats) -> float:
    result = 0.0
    for k in range(len(x)):
        result += x[k] * y[k]
    return result


@kernel(fastmath=REORDER_SUMS)
def distance(x: Floats, y: Floats) -> float:
    result = 0.0
    for k in range(len(x)):
        result += abs(x[k] - y[k])
    return result
