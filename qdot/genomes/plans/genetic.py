"""GeneticOT as a search: a family of dense plans, of whose children the cheapest live on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qdot.arrays import Floats, State
from qdot.limits import check_memory
from qdot.search.algorithm import Algorithm, Round
from qdot.search.archive import Archive
from qdot.search.candidates import Candidates
from qdot.search.domain import Offspring
from qdot.search.settings import Settings
from qdot.search.tasks import SAMPLE, Evaluate, Task, new_seed

if TYPE_CHECKING:
    from qdot.genomes.plans.domain import PlanDomain

FAMILY, MATES, PERTURBATIONS = 100, 5, 4


@dataclass(frozen=True, kw_only=True)
class Founders(Evaluate):
    count: int

    def make(self, domain: "PlanDomain") -> Offspring:  # type: ignore[override]
        return domain.variation.independent(self.count, np.random.default_rng(self.seed))


@dataclass(frozen=True, kw_only=True)
class Breed(Evaluate):
    parents: Floats
    mates: Floats

    def make(self, domain: "PlanDomain") -> Offspring:  # type: ignore[override]
        rng = np.random.default_rng(self.seed)
        children, work = domain.variation.marry(self.parents, self.mates, rng)
        for _ in range(PERTURBATIONS):
            children, more = domain.variation.perturb(children, children, rng)
            work += more
        return children, work


class GeneticOT(Algorithm):
    def __init__(self, domain: "PlanDomain", archive: Archive, settings: Settings) -> None:
        super().__init__(domain, archive, settings)
        self.size, self.family = settings.population or FAMILY, Candidates.none(0)
        plans = archive.grid.cells + 4 * MATES * self.size
        needed = 16 * len(domain.space.rules.cost) * plans
        check_memory(needed, "genetic-ot's dense plans", "Choose another algorithm.")

    def ask(self, rng: np.random.Generator) -> list[Task]:
        family = self.family
        if not family.rows:
            return [Founders(operator=SAMPLE, count=self.size, stop=self.size, seed=new_seed(rng))]
        return [
            Breed(
                operator="marry+perturb",
                parents=family.genomes,
                mates=family.genomes[mates],
                parent_ids=np.column_stack([family.ids, family.ids[mates]]),
                stop=family.rows,
                seed=new_seed(rng),
            )
            for mates in rng.integers(family.rows, size=(MATES, family.rows))
        ]

    def tell(self, outcome: Round) -> None:
        children = outcome.candidates
        self.family = children.take(np.argsort(children.objective, kind="stable")[: self.size])

    def state(self) -> State:
        return self.family._asdict()

    def restore(self, state: State) -> None:
        self.family = Candidates(**state)
