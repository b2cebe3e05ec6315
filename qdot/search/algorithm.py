"""What tells MAP-Elites and its baselines apart: which genomes they try next."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from qdot.arrays import Floats, State
from qdot.errors import InputError, unknown
from qdot.search.archive import Archive
from qdot.search.candidates import Candidates
from qdot.search.domain import Domain, Proof
from qdot.search.settings import Settings
from qdot.search.tasks import Batch, Task

# Named, not imported, because some bring heavy libraries with them.
ALGORITHMS = {
    "map-elites": "qdot.search.map_elites:MapElites",
    "random": "qdot.search.baselines.blind:RandomSearch",
    "grid": "qdot.search.baselines.blind:GridSearch",
    "ea": "qdot.search.baselines.evolution:PerformanceOnly",
    "ea-diversity": "qdot.search.baselines.evolution:WithDiversity",
    "nslc": "qdot.search.baselines.evolution:LocalCompetition",
    "mole": "qdot.search.baselines.evolution:Mole",
    "cma-me": "qdot.search.baselines.emitters:CmaMe",
    "cma-mae": "qdot.search.baselines.emitters:CmaMae",
}


class Round(NamedTuple):
    """The tasks of one `ask`, and what came of them."""

    tasks: Sequence[Task]
    batches: Sequence[Batch]
    candidates: Candidates  # those of all the batches, in order
    gain: Floats  # by how much each undercut its cell: inf in an empty one, else at least 0


class Algorithm(ABC):
    """Sets tasks and learns from them. The search puts every candidate to the archive itself."""

    def __init__(self, domain: Domain, archive: Archive, settings: Settings) -> None:
        self.domain, self.archive, self.settings = domain, archive, settings
        self.batch = settings.batch or domain.batch
        self.operators = list(dict.fromkeys(settings.operators or domain.default_operators()))
        for name in self.operators:
            if name not in domain.operators():
                raise InputError(unknown("operator", name, domain.operators()))

    @abstractmethod
    def ask(self, rng: np.random.Generator) -> list[Task]:
        """The next round's tasks. This leaves `state` as it was, so a round can be abandoned."""

    def tell(self, outcome: Round) -> None:  # noqa: B027
        """Learn from a whole round, which the archive has already seen."""

    def proof(self) -> Proof | None:
        """The bounds that this algorithm has proved, if they are better than the domain's."""
        return None

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:  # noqa: B027
        """Go back to a `state`. The archive is already restored."""


def find_algorithm(name: str) -> type[Algorithm]:
    if name not in ALGORITHMS:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    found: type[Algorithm] = resolve_name(ALGORITHMS[name])
    return found
