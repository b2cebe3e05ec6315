import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import qdot
from qdot.execution.threads import Threads
from qdot.search.settings import Stops
from qdot.study import prepare
from tests.toys import Bowl, bowl_optima


@pytest.mark.parametrize("operator", ["iso-line", "gaussian", "polynomial"])
def test_every_cell_nears_its_known_optimum(operator):
    elites = qdot.illuminate(Bowl(), evaluations=40_000, operators=[operator]).elites
    excess = elites["objective"] - bowl_optima()
    assert excess.min() >= 0
    assert excess.mean() < 0.04


def test_maximising_finds_the_far_corners():
    elites = qdot.illuminate(Bowl(), evaluations=20_000, maximize=True).elites
    assert elites["objective"].max() == pytest.approx(4, abs=0.01)


def test_the_result_depends_on_the_seed_and_not_on_the_workers():
    one, two, other = (
        qdot.illuminate(Bowl(), evaluations=3000, seed=seed, workers=workers).elites
        for seed, workers in [(1, 1), (1, 3), (2, 1)]
    )
    assert_frame_equal(one, two, check_exact=True)
    assert not one.equals(other)


@pytest.mark.parametrize("evaluations", [1, 255, 256, 1001])
def test_the_budget_is_spent_exactly(evaluations):
    class Counted(Bowl):
        calls = 0

        def evaluate(self, genomes):
            self.calls += len(genomes)
            return super().evaluate(genomes)

    run = qdot.illuminate(domain := Counted(), evaluations=evaluations, workers=1)
    assert domain.calls == run.summary["evaluations"] == evaluations
    assert run.history["evaluations"].iloc[-1] == evaluations


def test_one_genome_one_feature_one_cell():
    feature = {"name": "x", "range": [0, 1], "cells": 1}
    run = qdot.illuminate(
        lambda v: (v[0], v[0]), [feature], bounds=[[0, 1]], batch=1, evaluations=9
    )
    assert len(run.elites) == 1


def test_coverage_stops_the_search():
    run = qdot.illuminate(Bowl(), coverage=0.5, batch=8)
    assert run.summary["stopped_by"] == "coverage"
    assert 32 <= len(run.elites) < 32 + 8


def test_seconds_stop_the_search():
    assert qdot.illuminate(Bowl(), seconds=1e-9).summary["evaluations"] == Bowl.batch


@pytest.mark.parametrize("fault", ["objective", "feature", "raises"])
def test_a_bad_candidate_is_counted_and_the_rest_are_kept(fault):
    class Flawed(Bowl):
        def evaluate(self, genomes):
            bad, (objective, features) = genomes[:, 0] > 0.5, super().evaluate(genomes)
            if fault == "raises" and bad.any():
                raise ZeroDivisionError("too far right")
            (objective if fault == "objective" else features[:, 1])[bad] = np.nan
            return objective, features

    sound = qdot.illuminate(Bowl(), evaluations=256).elites
    run = qdot.illuminate(Flawed(), evaluations=256)
    assert run.elites["elite_id"].tolist() == sound["elite_id"][sound["x_bin"] < 6].tolist()
    assert 40 < run.summary["failed"] < 90
    assert ("too far right" in (run.summary["first_error"] or "")) == (fault == "raises")


def test_a_first_batch_that_all_fails_stops_with_its_error():
    with pytest.raises(qdot.InputError, match="ZeroDivisionError"):
        qdot.illuminate(lambda v: 1 / 0, Bowl.features, bounds=[[0, 1]])


def test_candidates_outside_the_ranges_are_counted_and_dropped():
    features = [{"name": name, "range": [0, 1], "cells": 2} for name in "xy"]
    run = qdot.illuminate(Bowl(), features, evaluations=2000, initial=2000)
    assert run.summary["outside"] == pytest.approx(1500, abs=60)
    assert run.elites[["x", "y"]].min().min() >= 0


def test_cells_halve_on_schedule():
    class Jumpy(Bowl):
        sigma = 0.5

    schedule = {"batch": 100, "refine": [1000, 2000], "operators": ["gaussian"]}
    run = qdot.illuminate(Jumpy(), evaluations=6000, **schedule)
    filled = run.history.set_index("evaluations")["filled"]
    assert (filled[1000], filled[2000], filled[6000]) == (4, 16, 64)
    assert run.history["best"].is_monotonic_decreasing


def test_a_cell_can_hold_several_genomes():
    run = qdot.illuminate(Bowl(), evaluations=5000, depth=3)
    objective, features = Bowl().evaluate(np.array([run.genome(0, rank) for rank in range(3)]))
    assert objective[0] == run.elites["objective"][0] < objective[1] < objective[2]
    assert (features < -0.75).all()


def test_elites_know_their_parents():
    class Counter(qdot.Domain):
        features = ({"name": "count", "range": [0, 50], "cells": 50},)
        batch = 8

        def sample(self, count, rng):
            return np.zeros((count, 1))

        def vary(self, parents, mates, rng):
            return parents + 1

        def evaluate(self, genomes):
            return genomes[:, 0], genomes

    elites = qdot.illuminate(Counter(), evaluations=400).elites
    assert len(elites) > 5
    assert elites["parent_id"].tolist() == [-1, *elites["elite_id"][:-1]]
    assert elites["operator"].tolist() == ["sample"] + ["vary"] * (len(elites) - 1)


@pytest.mark.parametrize("pause", [256, 700])
def test_a_restored_search_ends_like_an_unbroken_one(pause):
    study = prepare(Bowl(), None, {"refine": [600], "depth": 2})
    whole, first, second = (study.new_search() for _ in range(3))
    whole.run(Threads(1), Stops(evaluations=2000))
    first.run(Threads(1), Stops(evaluations=pause))
    second.restore(first.state())
    second.run(Threads(1), Stops(evaluations=2000))
    assert second.tally == whole.tally
    np.testing.assert_array_equal(second.archive.members.genomes, whole.archive.members.genomes)


def test_memory_does_not_grow_with_the_evaluations():
    study = prepare(Bowl(), None, {"batch": 16})
    search = study.new_search()
    search.run(Threads(1), Stops(evaluations=50_000))
    assert len(search.history) < 400 < search.rounds
    assert len(search.state()["lineage"]["ids"]) < search.tally.accepted / 2
