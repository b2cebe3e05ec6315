"""Chunks and losses, with workers that are only threads."""

import threading
from dataclasses import dataclass
from itertools import chain, cycle

import numpy as np
import pytest

from qdot.errors import InputError
from qdot.execution.backlog import Backlog, Client
from qdot.execution.pieces import LOST
from qdot.search.tasks import Task, sample_tasks
from tests.toys import Bowl


class Death(BaseException):
    pass


class Poisoned(Bowl):
    """Evaluating a genome whose first number is above `limit` raises `error`."""

    task_size = 5

    def __init__(self, limit=1.0, error=Death):
        super().__init__()
        self.limit, self.error = limit, error

    def sample(self, count, rng):
        return super().sample(count, rng), 100

    def evaluate(self, genomes):
        if (genomes[:, 0] > self.limit).any():
            raise self.error
        return *super().evaluate(genomes), len(genomes)


def run(domain, tasks, pace=None, dies=lambda: False):
    """The batches, and the number of tasks in each chunk, as one of two workers would see it."""
    backlog, sizes = Backlog(), []

    def work():
        while taken := backlog.take(2):
            job, chunk = taken
            sizes.append(len(chunk))
            try:
                if dies():
                    raise Death
                results = [(p.task.run(domain), (pace or 1) * p.task.size) for p in chunk]
            except Death:
                backlog.lost(job, chunk)
            else:
                backlog.done(job, chunk, results)

    threading.Thread(target=work, daemon=True).start()
    try:
        return backlog.run(Client(None, {"sample": pace} if pace else {}), tasks), sizes
    finally:
        backlog.close(RuntimeError())


def some_tasks(seed=0, count=200):
    return sample_tasks(Poisoned(), count, np.random.default_rng(seed))


def assert_same(batches, tasks, domain):
    for batch, task in zip(batches, tasks, strict=True):
        expected = task.run(domain)
        for column in "genomes", "objective", "features", "parents", "evaluations", "work":
            np.testing.assert_array_equal(getattr(batch, column), getattr(expected, column))
        assert bool(batch.error) == bool(expected.error)


def test_quick_tasks_go_together_slow_ones_alone_and_chunks_shrink():
    assert run(Bowl(), some_tasks(), pace=1e-6)[1] == [40]
    assert run(Bowl(), some_tasks(), pace=1.0)[1] == [1] * 40
    sizes = run(Bowl(), some_tasks(), pace=0.01)[1]
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[0] in (9, 10), sizes[-1]) == (True, 1)


@pytest.mark.parametrize("seed", range(5))
def test_killing_a_worker_comes_to_the_same_as_raising(seed):
    tasks = some_tasks(seed)
    batches, _ = run(Poisoned(0.7), tasks, pace=1e-6)
    assert any(batch.error == LOST for batch in batches)
    assert_same(batches, tasks, Poisoned(0.7, ValueError))


def test_workers_that_die_of_other_causes_cost_nothing():
    # Two in a row take a task apart, and then its parts are unlucky too.
    fates = chain([True, True], cycle([False, True]))
    tasks = some_tasks(count=5)
    batches, _ = run(Poisoned(), tasks, dies=lambda: next(fates))
    assert_same(batches, tasks, Poisoned())


def test_a_variation_that_kills_its_worker_is_not_tried_for_every_genome():
    class Barren(Bowl):
        def sample(self, count, rng):
            raise Death

    (batch,), sizes = run(Barren(), some_tasks(count=5))
    assert (batch.failed, len(sizes)) == (5, 4)


@dataclass(frozen=True, kw_only=True)
class Opaque(Task):
    def run(self, domain):
        raise Death


def test_a_task_that_cannot_be_put_together_again_fails_whole():
    (batch,), sizes = run(Bowl(), [Opaque(operator="walk", stop=7)])
    assert (batch.evaluations, batch.failed, batch.error, sizes) == (7, 7, LOST, [1, 1, 1])


def test_a_domain_that_kills_every_worker_is_given_up_early():
    with pytest.raises(InputError, match="every evaluation so far has failed"):
        run(Poisoned(-2), some_tasks(count=10_000))
