"""The guided search's units of work: aimed tilts, aimed blends and walks."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.genomes.plans.forest import WORK, Forest
from qdot.genomes.plans.pivots import Dice
from qdot.genomes.plans.walks import OUTSIDERS, ROWS, Harvest, Temper, Trial, walk_all
from qdot.search.tasks import Batch, Task, evaluated

if TYPE_CHECKING:
    from qdot.genomes.plans.domain import PlanDomain

HARVEST_BYTES = 2**26


@dataclass(frozen=True, kw_only=True)
class AimedTilts(Task):
    """Its batch's findings are the Tilts."""

    knobs: Floats
    bases: Ints
    parent_ids: Ints
    boxes: Ints  # that asked for these

    def run(self, domain: "PlanDomain") -> Batch:
        tilts = [domain.tilter.solve(self.knobs[row], self.bases[row]) for row in range(self.stop)]
        plans = np.array([tilt.plan for tilt in tilts])
        work = domain.space.mend(plans, np.random.default_rng(self.seed))
        work += sum(tilt.work for tilt in tilts)
        return replace(evaluated(domain, plans, self.parent_ids[: self.stop], work), findings=tilts)


@dataclass(frozen=True, kw_only=True)
class AimedBlends(Task):
    plans: Floats
    picks: Ints
    shares: Floats
    parent_ids: Ints
    boxes: Ints
    costs: Floats  # that the mixes promise

    def run(self, domain: "PlanDomain") -> Batch:
        space, rows = domain.space, slice(self.stop)
        plans, work = space.blend(self.plans, self.picks[rows], self.shares[rows], space.capacity)
        work += space.mend(plans, np.random.default_rng(self.seed))
        return evaluated(domain, plans, self.parent_ids[rows], work)


@dataclass(frozen=True, kw_only=True)
class Walks(Task):
    """Each trial pivot is an evaluation. Only those that beat the map come back."""

    starts: Floats
    mates: Floats
    parent_ids: Ints
    tempers: list[Temper]
    niche_of_cell: Ints
    to_beat: Floats

    def run(self, domain: "PlanDomain") -> Batch:
        space, grid, rules = domain.space, domain.grid, domain.space.rules
        room = min(len(self.to_beat), self.size, max(HARVEST_BYTES // self.starts[0].nbytes, 1))
        harvest = Harvest(
            grid.edges, grid.sides, self.niche_of_cell.copy(), self.to_beat.copy(),
            np.zeros(len(self.to_beat), np.int64), np.zeros((room, self.starts.shape[1])),
            np.zeros(room, np.int64), np.zeros(2, np.int64),
        )  # fmt: skip
        forest, trial = Forest.of(rules), Trial.of(rules, self.starts[0])
        dice = Dice.of(space.shortlist, np.random.default_rng(self.seed))
        starts, mates, tempers = self.starts.copy(), self.mates.copy(), np.array(self.tempers)
        walk_all(rules, forest, dice, trial, harvest, starts, mates, tempers, self.size)
        plans = harvest.plans[: harvest.counts[ROWS]].copy()
        cost, features, work = space.evaluate(plans)
        parents = self.parent_ids[harvest.walk_of[: len(plans)]]
        work += int(forest.counts[WORK])
        outside = int(harvest.counts[OUTSIDERS])
        return Batch(plans, cost, features, parents, self.size, work, outside=outside)
