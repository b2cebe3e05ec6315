"""Baselines that keep a population. They differ only in how they rank it."""

from abc import abstractmethod

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from qdot.arrays import Floats, Ints, State
from qdot.search.algorithm import Algorithm, Round
from qdot.search.archive import Archive
from qdot.search.baselines.pareto import pareto_order
from qdot.search.candidates import Candidates
from qdot.search.domain import Domain
from qdot.search.grid import OUTSIDE
from qdot.search.settings import Settings
from qdot.search.tasks import Task, sample_tasks, vary_tasks

# A large batch suits a map, but would leave a population too few generations.
LARGEST_DEFAULT_POPULATION = 256
NEIGHBOURS = 15
REMEMBERED_SHARE, LONGEST_MEMORY = 0.02, 4096
DISTANCES_AT_ONCE = 2**22


class Evolution(Algorithm):
    """Tournaments of two choose the parents, and the best of parents and children survive."""

    def __init__(self, domain: Domain, archive: Archive, settings: Settings) -> None:
        super().__init__(domain, archive, settings)
        self.size = settings.population or min(self.batch, LARGEST_DEFAULT_POPULATION)
        self.population = Candidates.none(len(archive.grid.axes))  # best first

    @abstractmethod
    def rank(self, loss: Floats, points: Floats, children: int) -> Ints:
        """Rows from best to worst. `points` are features in the unit cube; children come first."""

    def ask(self, rng: np.random.Generator) -> list[Task]:
        if not self.population.rows:
            return sample_tasks(self.domain, self.settings.initial or self.size, rng)
        parents, mates = rng.integers(self.population.rows, size=(2, 2, self.size)).min(axis=0)
        return vary_tasks(self.domain, self.operators, self.population, parents, mates, rng)

    def tell(self, outcome: Round) -> None:
        # As in MAP-Elites, only what lies on the map may breed.
        children = outcome.candidates.take(outcome.candidates.cell != OUTSIDE)
        if children.rows:
            # Children come first so that they win ties, and can drift across a plateau.
            pool = Candidates.join([children, self.population])
            loss = self.archive.sign * pool.objective
            order = self.rank(loss, self._in_unit_cube(pool.features), children.rows)
            self.population = pool.take(order[: self.size])

    def state(self) -> State:
        return {"population": self.population._asdict()}

    def restore(self, state: State) -> None:
        self.population = Candidates(**state["population"])

    def _in_unit_cube(self, features: Floats) -> Floats:
        """Features as they lie on the picture, so that neither units nor log scales matter."""
        return np.column_stack(
            [
                np.interp(values, axis.edges, np.linspace(0, 1, axis.cells + 1))
                for values, axis in zip(features.T, self.archive.grid.axes, strict=True)
            ]
        )


class PerformanceOnly(Evolution):
    def rank(self, loss: Floats, points: Floats, children: int) -> Ints:
        return np.argsort(loss, kind="stable")


class WithDiversity(Evolution):
    """NSGA-II on performance and the mean distance to the population."""

    def rank(self, loss: Floats, points: Floats, children: int) -> Ints:
        blocks = np.array_split(points, len(points) ** 2 // DISTANCES_AT_ONCE + 1)
        distance = np.concatenate([cdist(block, points).mean(axis=1) for block in blocks])
        return pareto_order(loss, -distance)


class Novelty(Evolution):
    """NSGA-II on a contest and on novelty: the mean distance to the nearest neighbours.

    Neighbours come from the population, and from a memory of each round's most novel children.
    """

    def __init__(self, domain: Domain, archive: Archive, settings: Settings) -> None:
        super().__init__(domain, archive, settings)
        self.memory = np.empty((0, 1 + len(archive.grid.axes)))  # a loss, then its point

    @abstractmethod
    def contest(self, loss: Floats, neighbours_loss: Floats) -> Floats:
        """How each row fares on performance. Low is good."""

    def rank(self, loss: Floats, points: Floats, children: int) -> Ints:
        known = np.concatenate([np.column_stack([loss, points]), self.memory])
        if len(known) == 1:
            return np.arange(1)
        distances, neighbours = nearest_others(known[:, 1:], len(points), NEIGHBOURS)
        novelty = distances.mean(axis=1)
        most_novel = np.argsort(-novelty[:children], kind="stable")
        kept = known[most_novel[: int(np.ceil(REMEMBERED_SHARE * children))]]
        self.memory = np.concatenate([self.memory, kept])[-LONGEST_MEMORY:]
        return pareto_order(self.contest(loss, known[neighbours, 0]), -novelty)

    def state(self) -> State:
        return super().state() | {"memory": self.memory}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.memory = state["memory"]


class LocalCompetition(Novelty):
    """NS+LC (Lehman and Stanley, 2011): what counts is how many neighbours a genome beats."""

    def contest(self, loss: Floats, neighbours_loss: Floats) -> Floats:
        return np.asarray(-(loss[:, None] < neighbours_loss).mean(axis=1))


class Mole(Novelty):
    """MOLE (Clune, Mouret and Lipson, 2013): one contest on performance for the whole map."""

    def contest(self, loss: Floats, neighbours_loss: Floats) -> Floats:
        return loss


def nearest_others(points: Floats, rows: int, count: int) -> tuple[Floats, Ints]:
    """For each of the first `rows` points, the distances to its nearest others, and their rows."""
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    distances, found = tree.query(points[:rows], min(count + 1, len(points)))
    # Among equal points a row need not be its own nearest, nor be found at all.
    others = found != np.arange(rows)[:, None]
    others[others.all(axis=1), -1] = False
    return distances[others].reshape(rows, -1), found[others].reshape(rows, -1)
