"""Made-up point clouds on which transport solvers are commonly compared."""

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, unknown
from qdot.transport.sites import Sites


def generate(name: str, size: int, seed: int) -> tuple[Sites, Sites]:
    """Draw `size` sources and `size` targets in the plane, each side with mass 1."""
    if name not in DATASETS:
        raise InputError(unknown("dataset", name, DATASETS))
    if size < 1 or seed < 0:
        raise InputError(f"size must be at least 1 and seed at least 0, not {size} and {seed}.")
    return DATASETS[name](size, np.random.default_rng(seed))


def _random(size: int, rng: np.random.Generator) -> tuple[Sites, Sites]:
    def side() -> Sites:
        mass = rng.random(size)
        return Sites(mass / mass.sum(), points=rng.random((size, 2)))

    return side(), side()


def _ellipse(size: int, rng: np.random.Generator) -> tuple[Sites, Sites]:
    def noisy_circle() -> Floats:
        return _directions(size, rng) + rng.normal(0, 0.1, (size, 2))

    return _equal_masses(noisy_circle() * (0.5, 2)), _equal_masses(noisy_circle() * (2, 0.5))


def _caffarelli(size: int, rng: np.random.Generator) -> tuple[Sites, Sites]:
    def disc() -> Floats:
        return _directions(size, rng) * np.sqrt(rng.random((size, 1)))

    whole, split = disc(), disc()
    split[:, 0] += np.copysign(2, split[:, 0])
    return _equal_masses(whole), _equal_masses(split)


def _directions(size: int, rng: np.random.Generator) -> Floats:
    angle = rng.uniform(0, 2 * np.pi, size)
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _equal_masses(points: Floats) -> Sites:
    return Sites(np.full(len(points), 1 / len(points)), points=points)


DATASETS = {"random": _random, "ellipse": _ellipse, "caffarelli": _caffarelli}
