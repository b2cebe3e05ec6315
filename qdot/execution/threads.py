"""Tasks on threads. The kernels release the GIL, so these use every core without copying."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from queue import Empty, SimpleQueue
from typing import Self

from qdot.errors import InputError
from qdot.search.domain import Domain
from qdot.search.tasks import Batch, Task


class Threads:
    """An executor with `workers` threads, the caller's among them. By default, one a core."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be at least 1, not {workers}.")
        self.workers = workers or usable_cores()
        self._pool = ThreadPoolExecutor(max(self.workers - 1, 1), thread_name_prefix="qdot")

    def map(self, domain: Domain, tasks: Sequence[Task]) -> list[Batch]:
        if self.workers == 1 or len(tasks) == 1:
            return [task.run(domain) for task in tasks]
        waiting: SimpleQueue[int] = SimpleQueue()
        for index in range(len(tasks)):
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

        others = [self._pool.submit(work) for _ in range(min(self.workers, len(tasks)) - 1)]
        work()
        for other in wait(others).done:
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
