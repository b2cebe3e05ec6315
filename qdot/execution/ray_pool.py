"""Tasks on Ray: one actor a core, each fed by a thread of the driver."""

import itertools
import logging
import pickle
import threading
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import ray
from ray import cloudpickle
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from qdot import __version__
from qdot.errors import InputError
from qdot.execution.backlog import Backlog, Client, Job
from qdot.execution.pieces import Piece
from qdot.execution.ray_session import falls_silent
from qdot.execution.worker import Worker
from qdot.search.domain import Domain
from qdot.search.tasks import Batch, Task

POLL_SECONDS, PATIENCE_SECONDS = 0.5, 20.0
FALSE_STARTS = 5
THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

log = logging.getLogger(__name__)


class Closed(RuntimeError):
    """The executor was closed while it still had tasks."""


class _Parcel(NamedTuple):
    key: int
    reference: Any  # to the pickled domain, in Ray's object store


class RayPool:
    """An executor on the Ray that this process is connected to.

    It asks for `workers` actors, or else for one on every core that the cluster has or gains.
    """

    def __init__(
        self, workers: int | None, timeout: float | None, environment: Mapping[str, str]
    ) -> None:
        variables = dict.fromkeys(THREAD_SETTINGS, "1") | dict(environment)
        self._actor: Any = ray.remote(num_cpus=1, runtime_env={"env_vars": variables})(Worker)
        self._head = ray.get_runtime_context().gcs_address
        self._limit, self._timeout = workers, timeout
        self._backlog, self._keys = Backlog(), itertools.count()
        self._clients: dict[int, Client] = {}  # by the id of the domain, while that lives
        self._packing = threading.Lock()
        self._ready: set[object] = set()
        self._begun, self._closed = threading.Event(), threading.Event()
        self._feeders: list[threading.Thread] = []

    @property
    def workers(self) -> int:
        return len(self._feeders)

    def __enter__(self) -> Self:
        self._grow()
        self._watcher = self._start(self._watch)
        self._start(self._watch_head)
        try:
            self._begun.wait()  # so that starting up does not count as searching
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._backlog.close(Closed("the executor is closed."))
        deadline = time.monotonic() + 10 * POLL_SECONDS
        for thread in [self._watcher, *self._feeders]:
            thread.join(max(deadline - time.monotonic(), 0))
        self._clients.clear()

    def map(self, domain: Domain, tasks: Sequence[Task]) -> list[Batch]:
        return self._backlog.run(self._client(domain), tasks)

    def _client(self, domain: Domain) -> Client:
        with self._packing:
            self._check_open()
            if id(domain) not in self._clients:
                try:
                    pickled = cloudpickle.dumps(domain, pickle.HIGHEST_PROTOCOL)
                except (TypeError, pickle.PicklingError) as error:
                    raise InputError(
                        f"the domain cannot be sent to Ray's workers: {error}. Create such things "
                        'where they are used, or name the domain in a study as "file.py:name".'
                    ) from error
                self._clients[id(domain)] = Client(_Parcel(next(self._keys), ray.put(pickled)))
                weakref.finalize(domain, self._clients.pop, id(domain), None)
            return self._clients[id(domain)]

    def _watch(self) -> None:
        """Follow the cluster's size, and say so when a run has nobody to work for it."""
        last_seen, told = time.monotonic(), False
        while not self._closed.wait(POLL_SECONDS):
            self._grow()
            if self._ready:
                last_seen, told = time.monotonic(), False
            elif not told and time.monotonic() - last_seen > PATIENCE_SECONDS:
                log.warning("waiting for a free core on the Ray cluster. Add a node, or Ctrl-C.")
                told = True

    def _watch_head(self) -> None:
        if falls_silent(self._head, until=self._closed):
            log.warning("the cluster's head is lost. Ray may take a minute to let go of it.")
            raise InputError(f"the Ray cluster at {self._head} has stopped answering.")

    def _grow(self) -> None:
        wanted = self._limit or max(int(ray.cluster_resources().get("CPU", 0)), 1)
        while len(self._feeders) < wanted:
            self._feeders.append(self._start(self._keep_a_worker))

    def _start(self, duty: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                duty()
            except Exception as error:
                self._backlog.close(error)
                self._begun.set()

        thread = threading.Thread(target=guarded, name="qdot-ray", daemon=True)
        thread.start()
        return thread

    def _keep_a_worker(self) -> None:
        """Feed an actor, and replace it when it dies. A new one waits until a core is free."""
        false_starts = 0
        while not self._closed.is_set():
            actor = self._actor.remote(self._timeout)
            try:
                if (version := self._call(actor.version)) != __version__:
                    raise InputError(
                        f"a worker has qdot {version}, and this is {__version__}. Install the "
                        "same version on every node."
                    )
                self._ready.add(actor)
                self._begun.set()
                self._feed(actor)
                return
            except RayError as error:
                false_starts = 0 if actor in self._ready else false_starts + 1
                if false_starts >= FALSE_STARTS and not self._ready:
                    raise InputError(
                        f"Ray's workers do not start. Is qdot installed on every node?\n{error}"
                    ) from None
                self._closed.wait(min(false_starts, 10) * POLL_SECONDS)
            finally:
                self._ready.discard(actor)
                if ray.is_initialized():  # or Ray would start itself, with its own defaults
                    with suppress(RayError):
                        ray.kill(actor)

    def _feed(self, actor: Any) -> None:
        held: set[int] = set()
        while taken := self._backlog.take(len(self._ready)):
            job, chunk = taken
            try:
                self._run(actor, held, job, chunk)
            except RayTaskError as error:
                self._backlog.fail(job, error.cause)

    def _run(self, actor: Any, held: set[int], job: Job, chunk: list[Piece]) -> None:
        key, started = job.client.domain.key, time.perf_counter()
        try:
            if chunk[0].losses:
                self._call(actor.version)  # so that it is not blamed for one that was dead already
        except RayError:
            self._backlog.put_back(job, chunk)
            raise
        try:
            if key not in held:
                held &= {client.domain.key for client in list(self._clients.values())}
                self._call(actor.load, key, job.client.domain.reference, held)
                held.add(key)
            loading = time.perf_counter() - started
            tasks = cloudpickle.dumps([piece.task for piece in chunk], pickle.HIGHEST_PROTOCOL)
            answer = self._call(actor.run, key, tasks, dict(job.client.pace))
        except RayError as error:
            if not isinstance(error, RayTaskError):
                log.info("a worker was lost. Its tasks are run again.")
                self._backlog.lost(job, chunk)
            raise
        results, compiling = pickle.loads(answer)
        job.setup[actor] = job.setup.get(actor, 0.0) + loading + compiling
        self._backlog.done(job, chunk, results)

    def _call(self, method: Any, *arguments: Any) -> Any:
        self._check_open()
        reference = method.remote(*arguments)
        while True:
            self._check_open()
            with suppress(GetTimeoutError):
                return ray.get(reference, timeout=POLL_SECONDS)

    def _check_open(self) -> None:
        if self._closed.is_set():
            raise Closed("the executor is closed.")
