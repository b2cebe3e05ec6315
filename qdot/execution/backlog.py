"""Tasks that wait for a worker, and how many of them go at once."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qdot.errors import InputError
from qdot.execution.pieces import LOST, Forgo, Piece
from qdot.search.tasks import Batch, Task

# A round trip takes about a millisecond, and a lost chunk has to be run again.
SHORTEST_CHUNK_SECONDS, LONGEST_CHUNK_SECONDS = 0.01, 2.0
HOPELESS_FAILURES = 8


@dataclass(eq=False)
class Client:
    """What is known of one domain's tasks."""

    domain: Any  # in the form that workers are sent
    pace: dict[str, float] = field(default_factory=dict)  # seconds an evaluation, by operator
    failures: int = 0


class Job:
    """The tasks of one call of `map`."""

    def __init__(self, client: Client, tasks: Sequence[Task]) -> None:
        self.client, self.pieces = client, [Piece(task) for task in tasks]
        self.waiting, self.open = deque(self.pieces), len(tasks)
        self.unsent = sum(task.size for task in tasks)
        self.setup: dict[object, float] = {}  # seconds that each worker spent compiling
        self.error: BaseException | None = None
        self.over = threading.Event()


class Backlog:
    """Callers `run` their tasks here, and each worker's thread `take`s some and reports back."""

    def __init__(self) -> None:
        self._jobs: list[Job] = []
        self._changed = threading.Condition()
        self._error: BaseException | None = None

    def run(self, client: Client, tasks: Sequence[Task]) -> list[Batch]:
        if not tasks:
            return []
        job = Job(client, tasks)
        try:
            with self._changed:
                if self._error:
                    raise self._error
                self._jobs.append(job)
                self._changed.notify(len(tasks))
            job.over.wait()
        finally:
            self._end(job)
        if job.error:
            raise job.error
        batches = [piece.result() for piece in job.pieces]
        batches[0].setup_seconds = max(job.setup.values(), default=0.0)
        return batches

    def take(self, workers: int) -> tuple[Job, list[Piece]] | None:
        """Wait for a chunk. Chunks shrink as a job runs out, so that workers end together."""
        with self._changed:
            while not (job := next((job for job in self._jobs if job.waiting), None)):
                if self._error:
                    return None
                self._changed.wait()
            chunk = [job.waiting.popleft()]
            room = seconds = _seconds(job, chunk[0])
            if seconds < np.inf:
                share = seconds / chunk[0].task.size * job.unsent / (2 * workers)
                room = min(max(share, SHORTEST_CHUNK_SECONDS), LONGEST_CHUNK_SECONDS)
            while job.waiting and (seconds := seconds + _seconds(job, job.waiting[0])) < room:
                chunk.append(job.waiting.popleft())
            job.unsent -= sum(piece.task.size for piece in chunk)
            return job, chunk

    def done(self, job: Job, chunk: list[Piece], results: list[tuple[Batch, float]]) -> None:
        """Hand in each piece's batch, and the seconds that it took."""
        with self._changed:
            for piece, (batch, seconds) in zip(chunk, results, strict=True):
                task, pace = piece.task, job.client.pace
                if not isinstance(task, Forgo):
                    latest = seconds / max(task.size, 1)
                    pace[task.operator] = 0.8 * pace.get(task.operator, latest) + 0.2 * latest
                self._follow(job, piece.after_success(batch))

    def put_back(self, job: Job, chunk: list[Piece]) -> None:
        with self._changed:
            job.waiting.extendleft(reversed(chunk))
            job.unsent += sum(piece.task.size for piece in chunk)
            self._changed.notify(len(chunk))

    def lost(self, job: Job, chunk: list[Piece]) -> None:
        """The worker died while it had this chunk."""
        with self._changed:
            for piece in chunk:
                self._follow(job, piece.after_loss())
                job.client.failures += piece.batch is not None
            if job.client.failures >= HOPELESS_FAILURES and not job.client.pace:
                self.fail(job, InputError(f"every evaluation so far has failed: {LOST}"))

    def fail(self, job: Job, error: BaseException) -> None:
        job.error = job.error or error
        self._end(job)

    def close(self, error: BaseException) -> None:
        """Fail every job, now and later, and send the workers' threads home."""
        with self._changed:
            self._error = self._error or error
            for job in list(self._jobs):
                self.fail(job, error)
            self._changed.notify_all()

    def _follow(self, job: Job, successors: list[Piece]) -> None:
        """One piece has come back, and these take its place."""
        job.open += len(successors) - 1
        if successors:
            self.put_back(job, successors)
        elif not job.open:
            self._end(job)

    def _end(self, job: Job) -> None:
        with self._changed:
            if job in self._jobs:
                self._jobs.remove(job)
            job.over.set()


def _seconds(job: Job, piece: Piece) -> float:
    """The time to expect. It is infinite, so that it goes alone, for one under suspicion."""
    pace = job.client.pace.get(piece.task.operator)
    return np.inf if pace is None or piece.losses or not piece.task.size else pace * piece.task.size
