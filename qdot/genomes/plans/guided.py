"""MAP-Elites for plans: tilts and blends go where the bounds point, then walks take over."""

from typing import TYPE_CHECKING

import numpy as np

from qdot.arrays import Floats, Ints, State
from qdot.genomes.plans.effort import Effort
from qdot.genomes.plans.relaxation import Relaxation
from qdot.genomes.plans.tasks import AimedBlends, AimedTilts, Walks
from qdot.genomes.plans.tilts import Tilt
from qdot.genomes.plans.walks import Temper
from qdot.search.algorithm import Round
from qdot.search.archive import Archive
from qdot.search.candidates import NO_PARENT
from qdot.search.domain import Proof
from qdot.search.map_elites import MapElites
from qdot.search.selection import select_mates, select_parents
from qdot.search.settings import Settings
from qdot.search.tasks import Task, new_seed, vary_tasks

if TYPE_CHECKING:
    from qdot.genomes.plans.domain import PlanDomain

MOST_TILTS, MOST_BLEND_BYTES = 64, 2**26  # in a round
# A round of walks grows with the search, so that the map is fresh early and the overhead low later.
FEWEST_TRIALS, MOST_TRIALS, WALK_TASKS = 4_000, 400_000, 4
PARTIAL = 0.02, 0.02, 0.3, 0.9  # the chances, in a walk, that a step closes no route
# In units of work, what Python adds to an evaluation that is not part of a walk.
OVERHEAD = {"tilt": 100_000, "python": 50_000, "other": 2_000}


class Guided(MapElites):
    domain: "PlanDomain"

    def __init__(self, domain: "PlanDomain", archive: Archive, settings: Settings) -> None:
        super().__init__(domain, archive, settings)
        self.space, self.routes = domain.space, len(domain.space.rules.cost)
        self.relaxation = Relaxation(domain.tilter, archive.grid)
        self.goal = settings.gap or domain.default_stops.gap or 0.0
        self.can_walk = "pivot" in self.operators and not self.space.has("python").any()
        work = {"tilt": self.space.optimum.work, "pivot": 100 if self.can_walk else None}
        usual = 100 * self.space.capacity
        guesses = [(work.get(name) or usual) + self._overhead(name) for name in self.operators]
        self.effort = Effort(self.operators, guesses)
        self.evaluations, self.coarseness = 0, archive.coarseness

    def ask(self, rng: np.random.Generator) -> list[Task]:
        if "tilt" in self.operators:
            if tasks := self._tilts(rng) + self._blends(rng):
                return tasks
            if (self.relaxation.mixes.bound == np.inf).all():
                return []
        if self.archive.size:
            return self._variations(rng)
        if self.can_walk and self.evaluations:
            return self._walks(FEWEST_TRIALS, rng)
        return super().ask(rng)

    def tell(self, outcome: Round) -> None:
        relaxation, found = self.relaxation, outcome.candidates
        if self.coarseness != self.archive.coarseness:
            self.coarseness, relaxation.blended[:] = self.archive.coarseness, np.inf
        gain = np.minimum(outcome.gain / self.space.unit, 0.1)
        tilts, ids, asked, totals, start = list[Tilt](), [], [], dict[str, Floats](), 0
        for task, batch in zip(outcome.tasks, outcome.batches, strict=True):
            rows = slice(start, start := start + len(batch.objective))
            self.evaluations += batch.evaluations
            if isinstance(task, AimedTilts):
                asked.append(task.boxes)
                tilts += batch.findings or []
                ids.append(found.ids[rows])
            elif isinstance(task, AimedBlends):
                relaxation.note_blends(task.boxes, task.costs, found.features[rows])
            elif task.operator in self.operators:
                work = batch.work + self._overhead(task.operator) * batch.evaluations
                record = np.array([gain[rows].sum(), work, batch.evaluations])
                totals[task.operator] = totals.get(task.operator, 0) + record
        if asked:
            relaxation.learn(tilts, np.concatenate(ids), np.concatenate(asked))
        for operator, record in totals.items():
            self.effort.record(operator, *record)

    def proof(self) -> Proof | None:
        relaxation = self.relaxation
        if not relaxation.tilts:
            return None
        waiting = relaxation.open()
        waiting[relaxation.due(relaxation.blended, self.goal)] = True
        empty = self.archive.slots[self.archive.niche_of_cell, 0] < 0
        return Proof(relaxation.bounds(), int((waiting[relaxation.box_of_cell] & empty).sum()))

    def state(self) -> State:
        parts = {"relaxation": self.relaxation.state(), "effort": self.effort.state()}
        return parts | {"evaluations": self.evaluations, "coarseness": self.coarseness}

    def restore(self, state: State) -> None:
        self.relaxation.restore(state["relaxation"])
        self.effort.restore(state["effort"])
        self.evaluations, self.coarseness = state["evaluations"], state["coarseness"]

    def _tilts(self, rng: np.random.Generator) -> list[Task]:
        relaxation, tilter = self.relaxation, self.domain.tilter
        if (pool := relaxation.pool) is None:
            groups: list[Ints] = [np.arange(0)]
            knobs, bases = tilter.neutral()[None], tilter.basis[None]
            parents = np.full((1, 2), NO_PARENT)
        elif groups := relaxation.aims(int(np.clip(relaxation.tilts // 4, 4, MOST_TILTS))):
            boxes = np.array([group[len(group) // 2] for group in groups])
            picks = relaxation.recipes(boxes)[0]
            knobs, bases = relaxation.knobs(boxes), pool.bases[picks[:, 0]]
            parents = relaxation.parent_ids(picks)
        return [
            AimedTilts(
                operator="tilt",
                knobs=knobs[rows],
                bases=bases[rows],
                boxes=np.concatenate(groups[rows]),
                parent_ids=parents[rows],
                stop=rows.stop - rows.start,
                seed=new_seed(rng),
            )
            for rows in _slices(len(groups), np.clip(100_000 // self.routes, 1, 16))
        ]

    def _blends(self, rng: np.random.Generator) -> list[Task]:
        relaxation, tasks = self.relaxation, list[Task]()
        if "blend" not in self.operators or relaxation.pool is None:
            return tasks
        # Blends that a coarser map turned away are wanted again.
        fresh = self.coarseness == self.archive.coarseness
        blended = relaxation.blended if fresh else np.full_like(relaxation.blended, np.inf)
        boxes = relaxation.due(blended, self.goal)
        boxes = boxes[:: 1 + len(boxes) * self.space.best.nbytes // MOST_BLEND_BYTES]
        picks, shares = relaxation.recipes(boxes)
        parents, costs = relaxation.parent_ids(picks), relaxation.mixes.cost[boxes]
        for rows in _slices(len(boxes), np.clip(40_000 // self.space.capacity, 4, 512)):
            needed, places = np.unique(picks[rows], return_inverse=True)
            task = AimedBlends(
                operator="blend",
                plans=relaxation.pool.plans[needed],
                picks=places.reshape(-1, picks.shape[1]),
                shares=shares[rows],
                boxes=boxes[rows],
                costs=costs[rows],
                parent_ids=parents[rows],
                stop=rows.stop - rows.start,
                seed=new_seed(rng),
            )
            tasks.append(task)
        return tasks

    def _variations(self, rng: np.random.Generator) -> list[Task]:
        trials = int(np.clip(self.evaluations // 4, FEWEST_TRIALS, MOST_TRIALS))
        size = self.settings.batch or (trials if self.can_walk else self.batch)
        tasks = []
        for name, count in zip(self.operators, self.effort.divide(size, rng).tolist(), strict=True):
            if count and name == "pivot" and self.can_walk:
                tasks += self._walks(count, rng)
            elif count:
                pairs = self._pairs(count, rng)
                tasks += vary_tasks(self.domain, [name], self.archive.members, *pairs, rng)
        return tasks

    def _pairs(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        parents = select_parents(self.archive, count, self.settings.selection, rng)
        return parents, select_mates(self.archive, parents, self.settings.mate_radius, rng)

    def _walks(self, trials: int, rng: np.random.Generator) -> list[Task]:
        archive, tasks = self.archive, list[Task]()
        for rows in _slices(trials, -(-trials // WALK_TASKS)):
            tempers = self._tempers(size := rows.stop - rows.start, rng)
            if archive.size:
                pairs = np.column_stack(self._pairs(len(tempers), rng))
                plans, ids = archive.members.genomes[pairs.T], archive.members.ids[pairs]
            else:
                plans = np.tile(self.space.best, (2, len(tempers), 1))
                ids = np.full((len(tempers), 2), NO_PARENT)
            task = Walks(
                operator="pivot",
                starts=plans[0],
                mates=plans[1],
                parent_ids=ids,
                tempers=tempers,
                niche_of_cell=archive.niche_of_cell,
                to_beat=archive.to_beat.copy(),
                stop=size,
                seed=new_seed(rng),
            )
            tasks.append(task)
        return tasks

    def _tempers(self, trials: int, rng: np.random.Generator) -> list[Temper]:
        """Walks of all characters, since which one helps depends on the problem and the cell."""
        tempers, shortest = [], 4 * sum(self.space.network.shape)
        while trials:
            long, cold, pull, partial = rng.random(4).tolist()
            length, uphill = min(int(shortest * 100**long), trials), 0.01 ** (cold**0.7)
            tempers.append(Temper(length, uphill, int(3 * pull) / 2, PARTIAL[int(4 * partial)]))
            trials -= length
        return tempers

    def _overhead(self, operator: str) -> int:
        if operator == "pivot" and self.can_walk:
            return 10
        own = OVERHEAD.get(operator, OVERHEAD["other"])
        return own + OVERHEAD["python"] * int(self.space.has("python").sum())


def _slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + int(size), count)) for start in range(0, count, size)]
