import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import cdist

import qdot
from qdot.execution.threads import Threads
from qdot.search.baselines.evolution import LONGEST_MEMORY, nearest_others
from qdot.search.baselines.pareto import fronts, pareto_order
from qdot.search.settings import Stops
from qdot.study import prepare
from tests.toys import Bowl
from tests.watched import Watched


def evolved(algorithm, domain=None, evaluations=0, **settings):
    search = prepare(domain or Bowl(), None, {"algorithm": algorithm} | settings).new_search()
    if evaluations:
        search.run(Threads(1), Stops(evaluations=evaluations))
    return search.algorithm


def peeled_fronts(values):
    """Fronts by their definition."""
    dominates = (values[:, None] <= values).all(axis=2) & (values[:, None] < values).any(axis=2)
    front = np.full(len(values), -1)
    while (left := front < 0).any():
        front[left & ~dominates[left].any(axis=0)] = front.max() + 1
    return front


@pytest.mark.parametrize("levels", [1, 4, 1000])
def test_fronts_match_their_definition(levels):
    first, second = values = np.random.default_rng(levels).integers(levels, size=(2, 200)) / 7
    expected = peeled_fronts(values.T)
    assert (fronts(first, second, np.lexsort([second, first])) == expected).all()
    assert (np.diff(expected[pareto_order(first, second)]) >= 0).all()


def test_within_a_front_the_ends_lead_and_the_crowded_trail():
    # The room of rows 1, 2 and 3 is 0.2 + 0.6, 0.6 + 0.21 and 0.8 + 0.4.
    first, second = np.array([[0, 1, 2, 7, 10, 11], [100, 50, 40, 29, 0, 100]], float)
    assert pareto_order(first, second).tolist() == [0, 4, 3, 2, 1, 5]


@pytest.mark.parametrize("count", [3, 15, 100])
def test_neighbours_match_brute_force_even_among_copies(count):
    points = np.random.default_rng(0).integers(3, size=(60, 2)).astype(float)
    distances, found = nearest_others(points, 40, count)
    every = cdist(points[:40], points)
    np.fill_diagonal(every, np.inf)
    assert distances == pytest.approx(np.sort(every)[:, : min(count, 59)])
    assert distances == pytest.approx(np.take_along_axis(every, found, axis=1))


def test_the_ea_solves_an_easy_task_and_ends_ahead_of_map_elites():
    best = {
        name: qdot.illuminate(Bowl(), algorithm=name, evaluations=5000, batch=50).summary["best"]
        for name in ("ea", "map-elites", "random")
    }
    assert best["ea"] < 1e-4
    assert best["ea"] < best["map-elites"] < best["random"]


def test_the_ea_solves_one_max():
    class OneMax(qdot.Domain):
        maximize, features = True, ({"name": "first", "range": [0, 1], "cells": 2},)

        def sample(self, count, rng):
            return rng.random((count, 100)) < 0.5

        def vary(self, parents, mates, rng):
            return parents ^ (rng.random(parents.shape) < 0.01)

        def evaluate(self, genomes):
            return genomes.sum(axis=1), genomes[:, 0]

    run = qdot.illuminate(OneMax(), algorithm="ea", population=20, evaluations=5000)
    assert run.summary["best"] == 100


def test_the_ea_keeps_the_best_so_far_whatever_their_features():
    ea = evolved("ea", domain := Watched(), 600, population=30)
    objective = (np.concatenate(domain.seen) ** 2).sum(axis=1)
    assert (ea.population.objective == np.sort(objective)[:30]).all()


def ranked_fronts(algorithm, objectives):
    """The fronts of `objectives(loss, distances)`, in the order that the algorithm ranks them."""
    rng = np.random.default_rng(0)
    loss, points = rng.random(80), rng.random((80, 2)) ** 2
    front = peeled_fronts(np.column_stack(objectives(loss, cdist(points, points))))
    return front[evolved(algorithm).rank(loss, points, 40)]


def mean_distance(loss, distances):
    return loss, -distances.mean(axis=1)


def global_contest(loss, distances):
    return loss, -np.sort(distances)[:, 1:16].mean(axis=1)


def local_contest(loss, distances):
    beaten = (loss[:, None] < loss[np.argsort(distances)[:, 1:16]]).sum(axis=1)
    return -beaten, global_contest(loss, distances)[1]


OBJECTIVES = {"ea-diversity": mean_distance, "nslc": local_contest, "mole": global_contest}


@pytest.mark.parametrize("algorithm", OBJECTIVES)
def test_each_ranks_by_its_own_two_objectives_and_by_no_others(algorithm):
    for owner, objectives in OBJECTIVES.items():
        in_order = (np.diff(ranked_fronts(algorithm, objectives)) >= 0).all()
        assert in_order == (owner == algorithm)


@pytest.mark.parametrize("algorithm", ["nslc", "mole"])
def test_a_place_that_was_visited_is_no_longer_novel(algorithm):
    search, points = evolved(algorithm), np.array([[0.0, 0.0], [1.0, 1.0]])
    for visited, novel in (0, 1), (1, 0):
        search.memory = np.tile([0, *points[visited]], (LONGEST_MEMORY, 1))
        assert search.rank(np.zeros(2), points, 2)[0] == novel
        assert len(search.memory) == LONGEST_MEMORY
        assert (search.memory[-1, 1:] == points[novel]).all()


@pytest.mark.parametrize("algorithm", OBJECTIVES)
def test_pressure_for_diversity_keeps_the_population_spread(algorithm):
    spread, bare = (
        evolved(name, evaluations=3000, population=50).population.features.std(axis=0).max()
        for name in (algorithm, "ea")
    )
    assert spread > 0.2 > 10 * bare


@pytest.mark.parametrize("algorithm", OBJECTIVES)
def test_a_features_units_do_not_matter(algorithm):
    class Stretched(Bowl):
        features = (Bowl.features[0] | {"range": [-1024, 1024]}, Bowl.features[1])

        def evaluate(self, genomes):
            return (genomes**2).sum(axis=1), genomes[:, :2] * [1024, 1]

    plain, stretched = (
        qdot.illuminate(domain, algorithm=algorithm, evaluations=1000, batch=50).elites
        for domain in (Bowl(), Stretched())
    )
    assert_frame_equal(plain.drop(columns="x"), stretched.drop(columns="x"))


@pytest.mark.parametrize("algorithm", ["ea", *OBJECTIVES])
def test_they_vary_with_the_chosen_operators(algorithm):
    run = qdot.illuminate(Bowl(), algorithm=algorithm, operators=["gaussian"], evaluations=600)
    assert list(run.summary["operators"]) == ["sample", "gaussian"]
