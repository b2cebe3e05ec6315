"""Domains whose genomes are vectors in a box, with the usual ways to vary them."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Floats, real_array
from qdot.compiling import kernel
from qdot.errors import InputError
from qdot.search.domain import Domain, Operator
from qdot.search.noise import normals

Method = TypeVar("Method")


def _only_reads(method: Method) -> Method:
    """Mark an operator that leaves its parents as they are, which spares copying them."""
    vars(method)["only_reads"] = True
    return method


class VectorDomain(Domain):
    """Subclass this and write `evaluate`. `bounds` has a (low, high) pair for each number."""

    bounds: Floats
    sigma: float = 0.1  # of Gaussian variation, as a fraction of each side of the box
    iso_sigma: float = 0.01  # of iso+line variation, likewise
    line_sigma: float = 0.2  # of iso+line variation, as a fraction of the way to the mate
    eta: float = 10.0  # of polynomial variation: the higher, the smaller its steps

    def __init__(self, bounds: ArrayLike) -> None:
        self.bounds = checked_bounds(bounds)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        low, high = self.bounds.T
        return np.asarray(rng.uniform(low, high, (count, len(low))))

    def vary(self, parents: Floats, mates: Floats, rng: np.random.Generator) -> Floats:
        return self.iso_line(parents, mates, rng)

    def operators(self) -> Mapping[str, Operator]:
        built_in = {
            "iso-line": Operator(self.iso_line),
            "gaussian": Operator(self.gaussian, uses_mate=False),
            "polynomial": Operator(self.polynomial, uses_mate=False),
        }
        overridden = type(self).vary is not VectorDomain.vary
        return {**super().operators(), **built_in} if overridden else built_in

    def default_operators(self) -> Sequence[str]:
        return list(self.operators())[:1]

    @_only_reads
    def iso_line(self, parents: Floats, mates: Floats, rng: np.random.Generator) -> Floats:
        """A small step in any direction, and one along the line to the mate."""
        along = self.line_sigma * normals((len(parents),), rng)
        return _step(
            parents, mates, normals(parents.shape, rng), self.iso_sigma, along, self.bounds
        )

    @_only_reads
    def gaussian(self, parents: Floats, _: Floats, rng: np.random.Generator) -> Floats:
        noise = normals(parents.shape, rng)
        return _step(parents, parents, noise, self.sigma, np.zeros(len(parents)), self.bounds)

    @_only_reads
    def polynomial(self, parents: Floats, _: Floats, rng: np.random.Generator) -> Floats:
        """Deb's polynomial mutation, of one number at least and of each with chance 1/length."""
        count, length = parents.shape
        chosen = rng.random(parents.shape) < 1 / length
        untouched = np.flatnonzero(~chosen.any(axis=1))
        chosen[untouched, rng.integers(length, size=len(untouched))] = True
        draw = rng.uniform(-1, 1, parents.shape)
        noise = chosen * np.sign(draw) * (1 - np.abs(draw) ** (1 / (self.eta + 1)))
        return _step(parents, parents, noise, 1.0, np.zeros(count), self.bounds)


def checked_bounds(given: ArrayLike) -> Floats:
    bounds = real_array(given, "bounds", 2)
    if bounds.shape[1] != 2 or not len(bounds) or not np.isfinite(bounds).all():
        raise InputError("bounds must hold one finite [low, high] pair for each number.")
    for index in np.flatnonzero(bounds[:, 0] > bounds[:, 1])[:1]:
        raise InputError(f"bounds: pair {index + 1} is {bounds[index].tolist()}. Put low first.")
    return bounds


@kernel
def _step(
    parents: Floats, mates: Floats, noise: Floats, scale: float, along: Floats, bounds: Floats
) -> Floats:
    """Turn `noise` into the children, which stay within the bounds."""
    low, high = bounds[:, 0].copy(), bounds[:, 1].copy()
    for row in range(len(parents)):
        pull = along[row]
        for k in range(len(low)):
            value = parents[row, k]
            value += scale * (high[k] - low[k]) * noise[row, k] + pull * (mates[row, k] - value)
            value = low[k] if value < low[k] else value
            noise[row, k] = high[k] if value > high[k] else value
    return noise
