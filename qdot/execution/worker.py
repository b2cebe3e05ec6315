"""What runs in each of Ray's worker processes.

Arguments and results are pickled bytes: Ray's own form would make the arrays read-only, and numba
would then compile every kernel a second time.
"""

import os
import pickle
import socket
import time
import traceback
from collections.abc import Callable
from functools import partial

import numpy as np

from qdot import __version__
from qdot.arrays import Array
from qdot.clock import working_time
from qdot.errors import InputError
from qdot.execution.alarm import Alarm, Overdue
from qdot.execution.ray_session import USERS_HOME
from qdot.search.domain import Domain, Evaluation
from qdot.search.tasks import Batch, Task


class Worker:
    def __init__(self, timeout: float | None) -> None:
        if home := os.environ.get(USERS_HOME):  # Ray's own processes are given another
            os.environ["HOME"] = os.environ["USERPROFILE"] = home
        self._domains: dict[int, Domain] = {}
        self._alarm = Alarm(timeout) if timeout else None
        self._pace = 0.0  # of the task in hand

    def version(self) -> str:
        return __version__

    def load(self, key: int, pickled: bytes, keep: set[int]) -> None:
        """Take in a domain, and let go of those that are not in `keep`."""
        self._domains = {old: self._domains[old] for old in keep}
        try:
            domain = pickle.loads(pickled)
            domain.operators()  # runs the user's file now, outside any timeout
        except Exception as error:
            raise InputError(
                f"a worker on {socket.gethostname()} cannot load the domain: {error}. Workers are "
                "sent the domain's own file. What that imports or opens must be on every node."
            ) from None
        if self._alarm:
            vars(domain)["evaluate"] = partial(self._evaluate, self._alarm, domain.evaluate)
        self._domains[key] = domain

    def run(self, key: int, tasks: bytes, pace: dict[str, float]) -> bytes:
        """Each task's batch with its seconds, and the seconds that went on compiling."""
        compiling, results = working_time() - time.perf_counter(), []
        for task in pickle.loads(tasks):
            started, self._pace = working_time(), pace.get(task.operator, 0.0)
            batch = self._run(task, self._domains[key])
            results.append((batch, working_time() - started))
        compiling += time.perf_counter() - working_time()
        return pickle.dumps((results, compiling), pickle.HIGHEST_PROTOCOL)

    def _run(self, task: Task, domain: Domain) -> Batch:
        if not self._alarm:
            return task.run(domain)
        try:
            with self._alarm.set_for(task.size, self._pace):
                batch = task.run(domain)
        except Overdue:
            return Batch.all_failed(task.size, traceback.format_exc())
        whole = not batch.failed and not np.isnan(batch.objective).any()
        if whole and Overdue.__name__ in (batch.error or ""):
            batch.error = None  # too slow together, but each was in time on its own
        return batch

    def _evaluate(
        self, alarm: Alarm, evaluate: Callable[[Array], Evaluation], genomes: Array
    ) -> Evaluation:
        """Each call has its own time, as a batch that raises is tried again one by one."""
        with alarm.set_for(len(genomes), self._pace):
            return evaluate(genomes)
