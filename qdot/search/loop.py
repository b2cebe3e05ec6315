"""The search: ask an algorithm for tasks, have them run, and put the results on the map."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import asdict

import numpy as np

from qdot.arrays import State
from qdot.clock import working_time
from qdot.errors import InputError
from qdot.search.algorithm import Algorithm, Round
from qdot.search.archive import Archive
from qdot.search.candidates import Candidates
from qdot.search.domain import Domain, Proof
from qdot.search.grid import OUTSIDE, Grid
from qdot.search.lineage import Lineage
from qdot.search.progress import Progress, Tally, coverage, measure, settled_gap
from qdot.search.settings import Settings, Stops
from qdot.search.tasks import Batch, Executor, Task

# The history takes a row when the evaluations have grown by this factor, so it stays short.
HISTORY_SPACING = 1.02
SEEDED_AHEAD = 32


class Search:
    """One run of one algorithm. Its result depends on the seed and the evaluations alone."""

    def __init__(
        self, domain: Domain, grid: Grid, algorithm: type[Algorithm], settings: Settings
    ) -> None:
        self.domain, self.grid, self.settings = domain, grid, settings
        self.archive = Archive(
            grid, maximize=domain.maximize, depth=settings.depth, coarseness=len(settings.refine)
        )
        self.algorithm = algorithm(domain, self.archive, settings)
        self.lineage = Lineage(Candidates.none(len(grid.shape)))
        self.tally = Tally()
        self.operators: dict[str, Tally] = {}
        self.history: list[Progress] = []
        self.rounds = 0
        self.seconds = 0.0
        self.first_error: str | None = None
        self._before_cut: State | None = None
        self._generators: dict[int, np.random.Generator] = {}

    def run(self, executor: Executor, stops: Stops, watch: Callable[[], object] = bool) -> str:
        """Search until a stop is reached, and return its name. Calls `watch` between rounds."""
        while not (reason := self.reached(stops)):
            watch()
            started = working_time()
            tasks = self.ask()
            if not tasks:
                return "exhausted"
            allowed = _first(tasks, (stops.evaluations or np.inf) - self.tally.evaluations)
            batches = executor.map(self.domain, allowed)
            self.tell(allowed, batches, whole=allowed is tasks)
            setup = sum(batch.setup_seconds for batch in batches)
            self.close_round(max(working_time() - started - setup, 0.0))
        return reason

    def ask(self) -> list[Task]:
        passed = bisect_right(self.settings.refine, self.tally.evaluations)
        self.archive.refine(len(self.settings.refine) - passed)
        if self.rounds not in self._generators:
            # Many in a row are seeded faster, while numpy's code for it is in the cache.
            ahead = range(self.rounds, self.rounds + SEEDED_AHEAD)
            self._generators = {k: np.random.default_rng([self.settings.seed, k]) for k in ahead}
        return self.algorithm.ask(self._generators.pop(self.rounds))

    def tell(self, tasks: Sequence[Task], batches: Sequence[Batch], whole: bool = True) -> None:
        """Map the results of a round, or of as much of one as the budget allowed."""
        if not whole:
            # A longer run would have had the whole round, so an extension starts before it.
            self._before_cut = deepcopy(self.state())
        parts = [self._count(task, batch) for task, batch in zip(tasks, batches, strict=True)]
        if self.rounds == 0 and self.tally.failed == self.tally.evaluations:
            raise InputError(f"every evaluation of the first batch failed: {self._first_cause()}")
        candidates = Candidates.join(parts)
        gain, kept = self.archive.add(candidates)
        self.lineage.record(kept, self.archive.ids)
        accepted = np.bincount(kept.operator, minlength=len(self.operators))
        for tally, count in zip(self.operators.values(), accepted.tolist(), strict=True):
            tally.accepted += count
        self.tally.accepted += kept.rows
        if whole:
            self.algorithm.tell(Round(tasks, batches, candidates, gain))
        self.rounds += 1

    def close_round(self, seconds: float) -> None:
        self.seconds += seconds
        last = self.history[-1].evaluations if self.history else 0
        if self.tally.evaluations >= HISTORY_SPACING * last:
            self.history.append(self.progress())

    def reached(self, stops: Stops) -> str | None:
        """The name of a stop that the search has reached, if any."""
        if stops.evaluations and self.tally.evaluations >= stops.evaluations:
            return "evaluations"
        if not self.rounds:
            return None
        if stops.seconds and self.seconds >= stops.seconds:
            return "seconds"
        if self.archive.coarseness or (stops.coverage is None and stops.gap is None):
            return None
        proof = self.proof()
        if stops.coverage is not None and coverage(self.archive, proof) >= stops.coverage:
            return "coverage"
        if stops.gap is not None and proof and settled_gap(self.archive, proof) <= stops.gap:
            return "gap"
        return None

    def proof(self) -> Proof | None:
        return self.algorithm.proof() or self.domain.proof()

    def progress(self) -> Progress:
        proof = self.proof()
        return measure(self.archive, proof, self.domain.worst, self.tally, self.seconds)

    def state(self) -> State:
        """All that `restore` needs to carry on. Its arrays may change with the next round."""
        return self._before_cut or {
            "members": self.archive.members._asdict(),
            "coarseness": self.archive.coarseness,
            "lineage": self.lineage.ancestors(self.archive.ids)._asdict(),
            "algorithm": self.algorithm.state(),
            "tally": asdict(self.tally),
            "operators": [[name, asdict(tally)] for name, tally in self.operators.items()],
            "history": [list(row) for row in self.history],
            "rounds": self.rounds,
            "seconds": self.seconds,
            "first_error": self.first_error,
        }

    def restore(self, state: State) -> None:
        """Make this new search carry on from `state`."""
        self.archive.refine(state["coarseness"])
        self.archive.add(Candidates(**state["members"]))
        self.lineage = Lineage(Candidates(**state["lineage"]))
        self.algorithm.restore(state["algorithm"])
        self.tally = Tally(**state["tally"])
        self.operators = {name: Tally(**tally) for name, tally in state["operators"]}
        self.history = [Progress(*row) for row in state["history"]]
        self.rounds, self.seconds = state["rounds"], state["seconds"]
        self.first_error = state["first_error"]

    def _count(self, task: Task, batch: Batch) -> Candidates:
        """Tally a batch, and give its genomes their ids and cells."""
        rows, width = len(batch.objective), len(self.grid.shape)
        objective, features = batch.objective, batch.features
        if features.shape[1] != width:
            if not np.isnan(objective).all():
                raise InputError(
                    f"an evaluation gave {features.shape[1]} features, but the map has {width}."
                )
            features = np.full((rows, width), np.nan)
        cell = self.grid.locate(features)
        failed = outside = 0
        if rows and (cell.min() == OUTSIDE or not np.isfinite(objective).all()):
            lost = np.flatnonzero((cell == OUTSIDE) | ~np.isfinite(objective))
            bad = lost[~np.isfinite(objective[lost]) | np.isnan(features[lost]).any(axis=1)]
            failed, outside, objective = len(bad), len(lost) - len(bad), objective.copy()
            objective[bad], cell[bad] = np.nan, OUTSIDE

        ids = np.arange(self.tally.evaluations, self.tally.evaluations + rows)
        for tally in self.tally, self.operators.setdefault(task.operator, Tally()):
            tally.evaluations += batch.evaluations
            tally.work += batch.work
            tally.failed += batch.failed + failed
            tally.outside += batch.outside + outside
        self.first_error = self.first_error or batch.error
        operator = np.full(rows, list(self.operators).index(task.operator))
        return Candidates(batch.genomes, objective, features, cell, ids, batch.parents, operator)

    def _first_cause(self) -> str:
        if self.first_error is None:
            return "each gave NaN or an infinite objective."
        lines = self.first_error.strip().splitlines()
        places = [line.strip() for line in lines if line.startswith("  File ")]
        return f"{lines[-1]} ({places[-1]})" if places else lines[-1]


def _first(tasks: list[Task], evaluations: float) -> list[Task]:
    """`tasks` itself if it fits within `evaluations`, else as much of it as does."""
    for index, task in enumerate(tasks):
        if task.size > evaluations:
            return tasks[:index] + ([task.part(0, int(evaluations))] if evaluations else [])
        evaluations -= task.size
    return tasks
