"""Where tasks run: threads and Ray behind one interface."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Protocol

from threadpoolctl import threadpool_limits

from qdot.errors import InputError
from qdot.execution.signals import sigterm_exits
from qdot.execution.threads import Threads
from qdot.search.tasks import Executor


class Pool(Executor, Protocol):
    """An executor whose `map` may be called from several threads at once, with any domains."""

    @property
    def workers(self) -> int: ...


@contextmanager
def open_executor(
    workers: int | None = None, ray: str | None = None, timeout: float | None = None
) -> Iterator[Pool]:
    """Threads, or with `ray` the workers of a cluster: "local", "auto" or its address.

    Within it, SIGTERM raises SystemExit, so that runs and workers are put away in order.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    if timeout is not None and not 0 < timeout < float("inf"):
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout}.")
    if timeout is not None and ray is None:
        raise InputError(
            "a thread cannot be stopped, so timeout needs Ray. Add --ray local "
            '(ray="local" in Python).'
        )
    if ray is not None:
        raise InputError("this qdot cannot run on Ray.")
    with sigterm_exits(), one_thread_each(), Threads(workers) as threads:
        yield threads


@contextmanager
def one_thread_each() -> Iterator[None]:
    """Keep BLAS from crowding the workers, and its sums from depending on the cores it finds."""
    import_module("scipy.linalg")  # it has a BLAS of its own, and only loaded ones can be limited
    with threadpool_limits(1):
        yield
