"""Tasks on threads. The kernels release the GIL, so these use every core without copying."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from threading import get_ident
from typing import Self

from qdot.search.domain import Domain
from qdot.search.tasks import Batch, Task


class Threads:
    """An executor with `workers` threads, its callers' among them. By default, one a core."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or usable_cores()
        self._pool = ThreadPoolExecutor(max(self.workers - 1, 1), thread_name_prefix="qdot")
        self._callers: set[int] = set()

    def map(self, domain: Domain, tasks: Sequence[Task]) -> list[Batch]:
        try:
            self._callers.add(get_ident())
            helpers = min(self.workers - len(self._callers), len(tasks) - 1)
            if helpers < 1:
                return [task.run(domain) for task in tasks]
            return self._share(domain, tasks, helpers)
        finally:
            self._callers.discard(get_ident())

    def _share(self, domain: Domain, tasks: Sequence[Task], helpers: int) -> list[Batch]:
        waiting: SimpleQueue[int] = SimpleQueue()
        # The largest first, so that small ones fill the gaps at the end.
        for index in sorted(range(len(tasks)), key=lambda index: -tasks[index].size):
            waiting.put(index)
        done: dict[int, Batch] = {}

        def take() -> int | None:
            try:
                return waiting.get_nowait()
            except Empty:
                return None

        def work() -> None:
            try:
                while (index := take()) is not None:
                    done[index] = tasks[index].run(domain)
            finally:
                # After an error or Ctrl-C, the others should not start on the rest.
                while take() is not None:
                    pass

        others = [self._pool.submit(work) for _ in range(helpers)]
        work()
        for other in others:
            if not other.cancel():  # one that has not begun is queued behind another caller's
                other.result()
        return [done[index] for index in range(len(tasks))]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


def usable_cores() -> int:
    """The cores that this process may use, which under Slurm or taskset is not all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
