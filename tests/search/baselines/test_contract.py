"""What every algorithm promises."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from pandas.testing import assert_frame_equal

import qdot
from qdot.execution.threads import Threads
from qdot.files.state import read_state, write_state
from qdot.search.algorithm import ALGORITHMS
from qdot.search.settings import Stops
from qdot.study import prepare
from tests.toys import Bowl
from tests.watched import Watched

BASELINES = [name for name in ALGORITHMS if name != "map-elites"]
pytestmark = pytest.mark.parametrize("algorithm", BASELINES)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_map_holds_the_best_of_all_that_was_evaluated(algorithm, maximize):
    settings = {"evaluations": 1001, "batch": 72, "refine": [500], "maximize": maximize}
    run = qdot.illuminate(domain := Watched(), algorithm=algorithm, workers=1, **settings)
    seen, sign = np.concatenate(domain.seen), -1 if maximize else 1
    assert len(seen) == run.summary["evaluations"] == 1001
    assert np.abs(seen).max() <= 1
    across, up = np.digitize(seen[:, :2], np.linspace(-1, 1, 9)[1:-1]).T
    least = np.full(64, np.inf)
    np.minimum.at(least, 8 * across + up, sign * (seen**2).sum(axis=1))
    assert_array_equal(run.elites["cell"], np.flatnonzero(least < np.inf))
    assert_array_equal(sign * run.elites["objective"], least[least < np.inf])


def test_the_result_depends_on_the_seed_and_not_on_the_workers(algorithm):
    one, two, other = (
        qdot.illuminate(Bowl(), algorithm=algorithm, evaluations=900, seed=seed, workers=n).elites
        for seed, n in [(1, 1), (1, 3), (2, 1)]
    )
    assert_frame_equal(one, two, check_exact=True)
    assert one.equals(other) == (algorithm == "grid")


@pytest.mark.parametrize("pause", [10, 72, 1000])
def test_a_search_restored_from_a_file_ends_like_an_unbroken_one(algorithm, pause, tmp_path):
    study = prepare(Bowl(), None, {"algorithm": algorithm, "batch": 72})
    whole, first, second = (study.new_search() for _ in range(3))
    whole.run(Threads(1), Stops(evaluations=2000))
    first.run(Threads(1), Stops(evaluations=pause))
    write_state(tmp_path / "state.npz", first.state())
    second.restore(read_state(tmp_path / "state.npz"))
    second.run(Threads(1), Stops(evaluations=2000))
    assert_equal(second.archive.members, whole.archive.members)
    assert_equal(second.algorithm.state(), whole.algorithm.state())


def test_a_round_can_be_abandoned(algorithm):
    study = prepare(Bowl(), None, {"algorithm": algorithm, "batch": 72})
    steady, fickle = study.new_search(), study.new_search()
    for rounds in range(1, 6):
        fickle.algorithm.ask(np.random.default_rng(99))
        assert_equal(fickle.algorithm.state(), steady.algorithm.state())
        for search in steady, fickle:
            search.run(Threads(1), Stops(evaluations=72 * rounds))


def test_failures_and_strays_do_not_stop_the_search(algorithm):
    class Flawed(Bowl):
        task_size = 4

        def decode(self, vectors):
            if vectors[0, 3] > 0.8:
                raise ZeroDivisionError
            return vectors

        def evaluate(self, genomes):
            objective, features = super().evaluate(genomes)
            return np.where(genomes[:, 2] > 0.5, np.nan, objective), features

    features = [{"name": name, "range": [0.2, 1], "cells": 4} for name in "xy"]
    run = qdot.illuminate(Flawed(), features, algorithm=algorithm, evaluations=1500, batch=36)
    assert run.summary["evaluations"] == 1500
    assert min(run.summary["failed"], run.summary["outside"]) > 0
    assert run.summary["best"] < 0.5


def test_a_batch_of_one_on_a_flat_objective(algorithm):
    feature = {"name": "x", "range": [0, 1], "cells": 1}
    settings = {"algorithm": algorithm, "bounds": [[0, 1]], "batch": 1, "evaluations": 40}
    run = qdot.illuminate(lambda v: (0.0, 0.5), [feature], **settings)
    assert (len(run.elites), run.summary["evaluations"]) == (1, 40)


def test_ask_and_tell_give_the_same_map(algorithm):
    scheduler = qdot.Scheduler(Bowl(), algorithm=algorithm, batch=36)
    for _ in range(5):
        scheduler.tell(*Bowl().evaluate(scheduler.ask()))
    run = qdot.illuminate(Bowl(), algorithm=algorithm, batch=36, evaluations=180)
    assert_frame_equal(scheduler.result().elites, run.elites)
