"""An entropic plan in a form that neither overflows nor underflows, whatever epsilon is."""

import math

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import kernel
from qdot.solvers.progress import EXP_WORK, Progress
from qdot.solvers.simplex import least_sum
from qdot.solvers.sums import dot

# Masses, as fractions of the total, are raised to this. No tolerance can see the difference.
LEAST_MASS = 1e-30
# While the scalings stay within this factor of 1, a route whose exponent is below -CUTOFF carries
# nothing that counts. Zeroing it saves its exponential and keeps slow subnormal numbers out.
LARGEST_SCALING = 1e45
CUTOFF = 280.0


class Gibbs:
    """The plan `u[i] * matrix[i, j] * v[j]`, where matrix = exp((f[i] + g[j] - cost) / epsilon).

    Solvers move the scalings u and v, which takes no exponentials. `rebuild` folds them into the
    potentials f and g. The masses `a` and `b` each sum to 1.
    """

    def __init__(self, cost: Floats, a: Floats, b: Floats, g: Floats | None = None) -> None:
        self.cost, self.a, self.b = cost, np.maximum(a, LEAST_MASS), np.maximum(b, LEAST_MASS)
        self.f, self.g = np.zeros(len(a)), np.zeros(len(b)) if g is None else g.copy()
        self.u, self.v = np.ones(len(a)), np.ones(len(b))
        self.matrix = np.empty(cost.shape)
        self.column_sums = np.empty(len(b))  # of u * matrix
        self.epsilon = 0.0

    def rebuild(self, epsilon: float, progress: Progress) -> None:
        """Make the matrix afresh, at this epsilon, and give every source its mass."""
        if self.epsilon:
            # The part of g that only accounts for the targets' masses shrinks with epsilon.
            self.g += self.epsilon * np.log(self.v) + (epsilon - self.epsilon) * np.log(self.b)
        self.epsilon = epsilon
        exponentials = _fill(self.cost, epsilon, self.f, self.g, self.v, self.matrix)
        _fit_sources(self.matrix, self.a, self.u, self.v, self.column_sums)
        progress.work += 5 * self.cost.size + EXP_WORK * exponentials

    def potentials(self) -> tuple[Floats, Floats]:
        return self.f + self.epsilon * np.log(self.u), self.g + self.epsilon * np.log(self.v)

    def absorb(self) -> Floats:
        """Multiply the scalings into the matrix, which is then the plan itself."""
        self.f, self.g = self.potentials()
        _scale(self.matrix, self.u, self.v)
        self.u[:] = self.v[:] = 1
        return self.matrix


@kernel
def _fill(cost: Floats, epsilon: float, f: Floats, g: Floats, v: Floats, matrix: Floats) -> int:
    """Choose potentials that put a 1, and nothing larger, in each row and column of the matrix.

    What that adds to g is taken out of v. Returns the number of exponentials taken.
    """
    n, m = cost.shape
    rise, minus_g = np.empty(m), np.empty(m)
    for j in range(m):
        rise[j], minus_g[j] = np.inf, -g[j]
    for i in range(n):
        f[i] = least = least_sum(cost[i], minus_g)
        for j in range(m):
            matrix[i, j] = cost[i, j] - g[j] - least
            rise[j] = min(rise[j], matrix[i, j])
    taken = 0
    for i in range(n):
        for j in range(m):
            slack = matrix[i, j] - rise[j]
            matrix[i, j] = 0.0
            if slack < CUTOFF * epsilon:
                matrix[i, j] = math.exp(-slack / epsilon)
                taken += 1
    for j in range(m):
        g[j] += rise[j]
        v[j] = max(math.exp(-rise[j] / epsilon), 1e5 / LARGEST_SCALING)
    return taken


@kernel
def _fit_sources(matrix: Floats, a: Floats, u: Floats, v: Floats, column_sums: Floats) -> None:
    column_sums.fill(0.0)
    for i in range(len(u)):
        u[i] = scaling = a[i] / dot(matrix[i], v)
        for j in range(len(v)):
            column_sums[j] += scaling * matrix[i, j]


@kernel
def _scale(matrix: Floats, u: Floats, v: Floats) -> None:
    for i in range(len(u)):
        scaling = u[i]
        for j in range(len(v)):
            matrix[i, j] *= scaling * v[j]
