"""Searches that learn nothing from their results: random sampling and grid search."""

from collections.abc import Iterator
from itertools import count, islice
from math import gcd, isqrt
from typing import NamedTuple

import numpy as np

from qdot.arrays import State
from qdot.search.algorithm import Algorithm, Round
from qdot.search.archive import Archive
from qdot.search.baselines.vector_form import VectorForm
from qdot.search.domain import Domain
from qdot.search.settings import Settings
from qdot.search.tasks import Task, sample_tasks


class RandomSearch(Algorithm):
    def ask(self, rng: np.random.Generator) -> list[Task]:
        return sample_tasks(self.domain, self.batch, rng)


class Place(NamedTuple):
    halvings: int  # of the first lattice's spacing
    visits: int  # made to this lattice


class GridSearch(Algorithm):
    """Every combination of `grid_steps` evenly spaced values of each number, whatever the seed.

    A budget that is too small gets an even scattering of them. With one that is larger, the
    spacing halves again and again.
    """

    def __init__(self, domain: Domain, archive: Archive, settings: Settings) -> None:
        super().__init__(domain, archive, settings)
        self.form = VectorForm(domain, settings.algorithm)
        self.place = self._after_round = Place(0, 0)

    def ask(self, rng: np.random.Generator) -> list[Task]:
        points, places = zip(*islice(self._walk(), self.batch), strict=True)
        self._after_round = places[-1]
        return self.form.tasks("grid", np.array(points))

    def tell(self, outcome: Round) -> None:
        self.place = self._after_round

    def state(self) -> State:
        return self.place._asdict()

    def restore(self, state: State) -> None:
        self.place = Place(**state)

    def _walk(self) -> Iterator[tuple[list[float], Place]]:
        """The points still to try, in the unit cube, each with the place after it."""
        for halvings in count(self.place.halvings):
            steps = ((self.settings.grid_steps - 1) << halvings) + 1
            total = steps**self.form.length
            stride = _golden_stride(total)
            for visit in range(self.place.visits if halvings == self.place.halvings else 0, total):
                digits = _digits(visit * stride % total, steps, self.form.length)
                # A point whose digits are all even lay on the last lattice too.
                if not halvings or any(digit % 2 for digit in digits):
                    yield [digit / (steps - 1) for digit in digits], Place(halvings, visit + 1)


def _golden_stride(total: int) -> int:
    """A step that visits each of `total` places once, and keeps its visits far apart."""
    golden = (isqrt(5 * total**2) - total) // 2
    return next(stride for stride in count(golden) if gcd(stride, total) == 1)


def _digits(number: int, base: int, length: int) -> list[int]:
    digits = []
    for _ in range(length):
        number, digit = divmod(number, base)
        digits.append(digit)
    return digits
