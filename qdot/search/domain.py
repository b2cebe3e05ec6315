"""What the search needs to know of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Array, Floats

# Genomes are the rows of one array, of any numeric dtype. Where making them took work worth
# counting, they come with its amount.
Offspring = Array | tuple[Array, int]
# The objective of each genome, its features as (genomes, features), and optionally the work done.
Evaluation = tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, int]


class Operator(NamedTuple):
    """A way to make one child of each parent. `vary(parents, mates, rng)` may ignore the mates."""

    vary: Callable[[Array, Array, np.random.Generator], Offspring]
    uses_mate: bool = True


class Proof(NamedTuple):
    """What is known of each cell of the grid, beyond what was found there."""

    bounds: Floats  # no objective in the cell is lower; inf where no genome can be
    unsettled: int = 0  # empty cells that are about to be filled or ruled out


class Domain(ABC):
    """Three methods that make anything searchable: `sample`, `vary` and `evaluate`.

    Each works on a batch and may run on several threads or machines at once, so it must keep no
    state and draw only from the `rng` it is given. The attributes are optional.
    """

    objective: str = "objective"  # the name of its column
    maximize: bool = False
    worst: float | None = None  # an objective that no genome is worse than, for the QD score
    features: Sequence[Mapping[str, Any]] = ()  # name, range and cells, unless the caller has some
    batch: int = 256  # evaluations between updates of the map
    task_size: int = 16  # genomes a call: 1 if they are slow, hundreds if they are vectorised
    bounds: Floats | None = None  # (numbers, 2): the box of the vector form, if there is one

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Offspring:
        """Draw `count` random genomes."""

    @abstractmethod
    def vary(self, parents: Array, mates: Array, rng: np.random.Generator) -> Offspring:
        """Make one child of each parent. The arrays are copies, so they may be changed."""

    @abstractmethod
    def evaluate(self, genomes: Array) -> Evaluation:
        """Return each genome's objective and features. NaN marks a genome as failed."""

    def operators(self) -> Mapping[str, Operator]:
        """Every way to vary a genome, by name."""
        return {"vary": Operator(self.vary)}

    def default_operators(self) -> Sequence[str]:
        return list(self.operators())

    def decode(self, vectors: Floats) -> Offspring:
        """The genomes for vectors within `bounds`."""
        return vectors

    def describe(self, genomes: Array) -> Mapping[str, ArrayLike]:
        """Further columns for the table of elites."""
        return {}

    def proof(self) -> Proof | None:
        """The bounds that hold whatever the algorithm. Only qdot's own genomes have any."""
        return None
