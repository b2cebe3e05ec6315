"""MAP-Elites (Mouret and Clune, 2015): vary elites picked from the map, and map their children."""

import numpy as np

from qdot.search.algorithm import Algorithm
from qdot.search.selection import select_pairs
from qdot.search.tasks import Task, sample_tasks, vary_tasks


class MapElites(Algorithm):
    def ask(self, rng: np.random.Generator) -> list[Task]:
        archive, settings = self.archive, self.settings
        if not archive.size:
            return sample_tasks(self.domain, settings.initial or self.batch, rng)
        parents, mates = select_pairs(
            archive, self.batch, settings.selection, settings.mate_radius, rng
        )
        return vary_tasks(self.domain, self.operators, archive.members, parents, mates, rng)
