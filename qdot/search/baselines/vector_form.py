"""A domain seen as the unit cube, for the algorithms that search numbers and not genomes."""

from qdot.arrays import Floats
from qdot.errors import InputError
from qdot.search.domain import Domain
from qdot.search.tasks import Task, decode_tasks


class VectorForm:
    def __init__(self, domain: Domain, algorithm: str) -> None:
        if domain.bounds is None:
            raise InputError(
                f"{algorithm} searches vectors, and these genomes have no vector form. Choose "
                "another algorithm, or give your domain `bounds`."
            )
        self.domain, self.length = domain, len(domain.bounds)
        self.low, self.high = domain.bounds.T

    def tasks(self, operator: str, points: Floats) -> list[Task]:
        vectors = (self.low + points * (self.high - self.low)).clip(self.low, self.high)
        return decode_tasks(self.domain, operator, vectors)
