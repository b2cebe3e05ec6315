"""Where tasks run: threads and Ray behind one interface."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Protocol

from threadpoolctl import threadpool_limits

from qdot.errors import InputError
from qdot.execution.ray_session import joined_cluster, private_ray
from qdot.execution.signals import sigterm_exits
from qdot.execution.threads import Threads, usable_cores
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
    pool = Threads(workers) if ray is None else _on_ray(ray, workers, timeout)
    with sigterm_exits(), one_thread_each(), pool as executor:
        yield executor


@contextmanager
def _on_ray(address: str, workers: int | None, timeout: float | None) -> Iterator[Pool]:
    if address == "local":
        workers = workers or usable_cores()
        session = private_ray(workers)
        # Its workers should find the modules that this process does.
        modules = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        environment = {"PYTHONPATH": modules}
    else:
        session, environment = joined_cluster(address), {}
    with session:
        from qdot.execution.ray_pool import RayPool  # only now: the session imports Ray its way

        with RayPool(workers, timeout, environment) as pool:
            yield pool


@contextmanager
def one_thread_each() -> Iterator[None]:
    """Keep BLAS from crowding the workers, and its sums from depending on the cores it finds."""
    import_module("scipy.linalg")  # it has a BLAS of its own, and only loaded ones can be limited
    with threadpool_limits(1):
        yield
