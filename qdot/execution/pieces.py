"""What becomes of a task whose worker dies: it is tried again, and then taken apart."""

from dataclasses import dataclass, field, replace

import numpy as np

from qdot.search.domain import Domain
from qdot.search.tasks import Batch, Evaluate, Task

# The first loss may be a neighbour's fault, or the node's. Two more, alone, are the task's own.
LOSSES_TO_SPLIT, LOSSES_TO_FAIL = 2, 3
LOST = (
    "its worker kept dying. The evaluation crashes, runs out of memory, or hangs past the timeout "
    "in compiled code."
)


@dataclass(eq=False)
class Piece:
    """A task, or one evaluation of one, on its way to becoming a batch."""

    task: Task
    is_part: bool = False
    losses: int = 0
    batch: Batch | None = None
    parts: list["Piece"] = field(default_factory=list)

    def after_loss(self) -> list["Piece"]:
        """What to run next. Only an `Evaluate` task's batch can be put together from parts."""
        task = self.task
        self.losses += 1
        if isinstance(task, Evaluate) and not self.is_part:
            if self.losses >= (LOSSES_TO_SPLIT if task.size > 1 else LOSSES_TO_FAIL):
                self.task, self.losses = Forgo(operator=task.operator, stop=task.size, task=task), 1
        elif self.losses >= LOSSES_TO_FAIL:
            self.batch = Batch.all_failed(task.size, LOST)
            return []
        return [self]

    def after_success(self, batch: Batch) -> list["Piece"]:
        self.batch = batch
        if isinstance(self.task, Forgo) and len(batch.objective) > 1:
            singles = (self.task.task.part(row, row + 1) for row in range(self.task.size))
            self.parts = [Piece(single, is_part=True, losses=1) for single in singles]
        return self.parts

    def result(self) -> Batch:
        assert self.batch is not None
        return _filled(self.batch, [part.result() for part in self.parts])


@dataclass(frozen=True, kw_only=True)
class Forgo(Task):
    """Make a task's genomes and fail them unevaluated, just as if evaluating had raised."""

    task: Evaluate

    def run(self, domain: Domain) -> Batch:
        genomes, work = self.task.genomes(domain)
        nothing = np.full(self.size, np.nan), np.empty((self.size, 0))
        return replace(self.task.batch(genomes, nothing, work), error=LOST)


def _filled(blank: Batch, singles: list[Batch]) -> Batch:
    """A forgone batch, with the evaluations that came through on their own."""
    if not singles:
        return blank
    objective, work = blank.objective.copy(), blank.work
    features = np.full((len(singles), max(each.features.shape[1] for each in singles)), np.nan)
    for row, single in enumerate(singles):
        if len(single.objective):
            objective[row] = single.objective[0]
            features[row, : single.features.shape[1]] = single.features[0]
            work += single.work - blank.work  # each has made all the genomes again
    error = next((single.error for single in singles if single.error), None)
    return replace(blank, objective=objective, features=features, work=work, error=error)
