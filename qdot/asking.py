"""MAP-Elites for a caller who evaluates the genomes: ask for a batch, then tell the results."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Array
from qdot.clock import working_time
from qdot.errors import InputError
from qdot.genomes.features import Features
from qdot.run import Run, finish
from qdot.search.tasks import Evaluate
from qdot.search.vectors import VectorDomain
from qdot.study import prepare


class Scheduler:
    """Ask and tell. `domain` is a Domain, whose `evaluate` is not called, or a list of bounds.

    The features and keywords are those of `qdot.illuminate`.
    """

    def __init__(self, domain: Any, features: Features | None = None, **search: Any) -> None:
        if isinstance(domain, list | tuple | np.ndarray):
            domain = _Vectors(domain)
        self._study = prepare(domain, features, search)
        self._search = self._study.new_search()
        self._asked: list[tuple[Evaluate, Array, int]] = []

    def ask(self) -> Array:
        """The next batch of genomes, one a row. Asking again before `tell` gives the same ones."""
        if not self._asked:
            started, tasks = working_time(), self._search.ask()
            for task in tasks:
                if not isinstance(task, Evaluate):
                    raise InputError("this search evaluates its own genomes. Use qdot.illuminate.")
                self._asked.append((task, *task.genomes(self._study.domain)))
            self._search.seconds += working_time() - started
        if not self._asked:
            raise InputError("the algorithm has nothing left to try.")
        return np.concatenate([genomes for _, genomes, _ in self._asked])

    def tell(self, objective: ArrayLike, features: ArrayLike) -> None:
        """Map the last batch: one objective and one row of features a genome, or NaN."""
        if not self._asked:
            raise InputError("there is no batch to tell of. Call ask first.")
        ends = list(accumulate((len(genomes) for _, genomes, _ in self._asked), initial=0))
        objective, features = np.atleast_1d(objective), np.atleast_1d(features)
        width = len(self._study.domain.grid.axes)
        if not len(objective) == len(features) == ends[-1] or features[0].size != width:
            raise InputError(
                f"tell needs {ends[-1]} objectives and features of shape ({ends[-1]}, {width}), "
                f"not shapes {objective.shape} and {features.shape}."
            )
        started = working_time()
        results = ((objective[start:end], features[start:end]) for start, end in pairwise(ends))
        batches = [
            task.batch(genomes, result, work)
            for (task, genomes, work), result in zip(self._asked, results, strict=True)
        ]
        tasks, self._asked = [task for task, _, _ in self._asked], []
        self._search.tell(tasks, batches)
        self._search.close_round(working_time() - started)

    def result(self) -> Run:
        """The map so far."""
        return finish(self._study, self._search, "caller")


class _Vectors(VectorDomain):
    task_size = 4096

    def evaluate(self, genomes: Array) -> Any:
        raise InputError("a Scheduler's genomes are evaluated by its caller.")
