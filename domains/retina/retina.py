"""The retina task: a small network must say whether both halves of 8 pixels show an object.

A genome is the weight of every possible edge (0 where there is none), then each neuron's bias.
"""

from functools import lru_cache

import numpy as np
from numba import njit

import qdot

LEFT_OBJECTS, RIGHT_OBJECTS = (1, 4, 5, 7, 11, 13, 14, 15), (2, 7, 8, 10, 11, 13, 14, 15)
PATTERNS = np.arange(256)
PIXELS = (2 * (PATTERNS >> np.arange(8)[:, None] & 1) - 1).astype(np.int8)
ANSWERS = np.where(
    np.isin(PATTERNS & 15, LEFT_OBJECTS) & np.isin(PATTERNS >> 4, RIGHT_OBJECTS), 1, -1
)

LAYERS = np.arange(-3.5, 4), np.arange(-3.5, 4), [-2, -1, 1, 2], [-1, 1], [0]
X, Y = np.array([(x, y) for y, layer in enumerate(LAYERS) for x in layer]).T
HEADS, TAILS = (ends.copy() for ends in np.nonzero(Y[:, None] == Y + 1))  # sorted by head
SQUARED_LENGTHS = (X[HEADS] - X[TAILS]) ** 2 + 1
INPUTS, NODES, EDGES = len(PIXELS), len(X), len(HEADS)
WEIGHTS = np.array([-2, -1, 1, 2], np.int8)
SQUARINGS = 16


class Retina(qdot.Domain):
    objective, maximize, worst = "performance", True, 0.0
    task_size = 128

    def sample(self, count, rng):
        density = rng.random((count, 1))
        weights = rng.choice(WEIGHTS, (count, EDGES)) * (rng.random((count, EDGES)) < density)
        return np.hstack([weights, rng.integers(-2, 3, (count, NODES - INPUTS), np.int8)])

    def vary(self, parents, mates, rng):
        weights, biases = parents[:, :EDGES], parents[:, EDGES:]
        added = one_of(weights == 0, 0.2, rng)
        weights[added] = rng.choice(WEIGHTS, len(added[0]))
        weights[one_of(weights != 0, 0.2, rng)] = 0
        present = weights != 0
        stepped = present & (rng.random(weights.shape) * present.sum(axis=1, keepdims=True) < 2)
        rank = np.searchsorted(WEIGHTS, weights[stepped]) + rng.choice([-1, 1], stepped.sum())
        weights[stepped] = WEIGHTS.take(rank, mode="clip")
        redrawn = rng.random(biases.shape) < 1 / 24
        biases[redrawn] = rng.integers(-2, 3, redrawn.sum())
        return parents

    def operators(self):
        return {"mutate": qdot.Operator(self.vary, uses_mate=False)}

    def evaluate(self, genomes):
        present = genomes[:, :EDGES] != 0
        cost = present @ SQUARED_LENGTHS
        modularities = [remembered_modularity(edges.tobytes()) for edges in present]
        return [performance(genome) for genome in genomes], np.column_stack([cost, modularities])


def one_of(allowed, chance, rng):
    """Rows drawn with `chance`, and in each a column that is allowed, if any is."""
    rows = np.flatnonzero((rng.random(len(allowed)) < chance) & allowed.any(axis=1))
    return rows, ((1 + rng.random((len(rows), EDGES))) * allowed[rows]).argmax(axis=1)


@lru_cache(maxsize=2**17)
def remembered_modularity(present):
    """This is the slow part, and most children have their parent's edges."""
    return modularity(np.frombuffer(present, bool))


@njit(nogil=True)
def performance(genome):
    """The share of right answers. In double precision, tanh(20 x) of a whole x is its sign."""
    signal, edge = np.empty((NODES, 256), np.int8), 0
    for node in range(NODES):
        total = signal[node]
        for pattern in range(256):
            total[pattern] = PIXELS[node, pattern] if node < INPUTS else genome[node - NODES]
        while edge < EDGES and HEADS[edge] == node:
            weight, incoming = genome[edge], signal[TAILS[edge]]
            for pattern in range(256 if weight else 0):
                total[pattern] += weight * incoming[pattern]
            edge += 1
        for pattern in range(256):
            total[pattern] = min(max(total[pattern], -1), 1)
    right = 0
    for pattern in range(256):
        right += signal[-1, pattern] == ANSWERS[pattern]
    return right / 256


@njit(nogil=True)
def modularity(present):
    """Leicht and Newman's Q for directed graphs: halve each module for as long as Q rises."""
    matrix, into, out_of, edges = np.zeros((NODES, NODES)), np.zeros(NODES), np.zeros(NODES), 0
    for edge in range(EDGES):
        if present[edge]:
            matrix[HEADS[edge], TAILS[edge]] = matrix[TAILS[edge], HEADS[edge]] = 1
            into[HEADS[edge]] += 1
            out_of[TAILS[edge]] += 1
            edges += 1
    if not edges:
        return 0.0
    for i in range(NODES):
        for j in range(NODES):
            matrix[i, j] -= (into[i] * out_of[j] + into[j] * out_of[i]) / edges
    # Modules are named by counting, and an unconnected node belongs to none.
    module, modules, current, total = np.zeros(NODES, np.int64), 1, 0, 0.0
    for node in range(NODES):
        module[node] = 0 if into[node] + out_of[node] else -1
    while current < modules:
        members = [node for node in range(NODES) if module[node] == current]
        side, gain = best_split(matrix, members)
        if gain > 1e-9:
            for place, node in enumerate(members):
                module[node] = modules if side[place] > 0 else current
            modules, total = modules + 1, total + gain
        else:
            current += 1
    return total / (4 * edges)


@njit(nogil=True)
def best_split(matrix, members):
    """Each member's side by the leading eigenvector, and the gain in Q times 4 x edges."""
    size = len(members)
    block, side, gain = np.zeros((size, size)), np.empty(size), 0.0
    for i in range(size):
        for j in range(size):
            block[i, j] += matrix[members[i], members[j]]
            block[i, i] -= matrix[members[i], members[j]]
    leading = leading_eigenvector(block)
    for i in range(size):
        side[i] = 1 if leading[i] > 1e-9 else -1
    for i in range(size):
        for j in range(size):
            gain += side[i] * block[i, j] * side[j]
    return side, gain


@njit(nogil=True)
def leading_eigenvector(block):
    """By squaring the matrix again and again, which at this size is faster than LAPACK."""
    size, power, square = len(block), block.copy(), np.empty_like(block)
    shift = 1 + np.sqrt(np.vdot(block.ravel(), block.ravel()))  # makes every eigenvalue positive
    for i in range(size):
        power[i, i] += shift
    for _ in range(SQUARINGS):
        np.dot(power, power, square)
        trace = 0.0
        for i in range(size):
            trace += square[i, i]
        for i in range(size):
            for j in range(size):
                power[i, j] = square[i, j] * (1 / trace)
        if abs(trace - 1) < 1e-12:
            break
    strongest = 0
    for i in range(size):
        if power[i, i] > power[strongest, strongest] + 1e-9:
            strongest = i
    return power[strongest]
