"""Whole maps and all their bounds, against every plan of tiny problems."""

import numpy as np
import pytest

import qdot
from qdot.genomes.plans.guided import Guided
from qdot.search.archive import Archive
from qdot.search.settings import Settings
from tests.plans import assert_honest, best_by_cell, every_plan, random_problem, second_matrix

MAPS = [
    ("routes", "worst"),
    ("change",),
    ("inequality",),
    ("change", "total"),
    ("inequality", "worst"),
    ("entropy", "share"),
    ("weighted", "change", "worst"),
]
PROBLEMS = [
    {"seed": 0},
    {"seed": 1, "surplus": True, "forbidden": 0.3},
    {"seed": 2, "fixed": True},
    {"seed": 7, "fixed": True, "surplus": True, "forbidden": 0.3},
]


def features_of(problem, kinds, baseline):
    # The odd ranges keep every attainable value off the edges, where rounding would decide.
    matrix, fraction = second_matrix(problem), {"range": [-0.0123, 1.0171], "cells": 9}
    known = {
        "routes": {},
        "weighted": {"kind": "routes", "matrix": matrix, "range": [3.0017, 31.003], "cells": 4},
        "worst": {"matrix": matrix, "range": [1.0017, 5.003], "cells": 5},
        "change": {"baseline": baseline} | fraction,
        "inequality": {"range": [-0.00123, 0.5171], "cells": 9},
        "total": {"matrix": matrix, "range": [10.0017, 60.003], "cells": 6},
        "share": {"above": 5} | fraction,
        "entropy": {"range": [1.0017, 2.503], "cells": 6},
    }
    return [{"name": kind, "kind": kind} | known[kind] for kind in kinds]


@pytest.mark.parametrize("kinds", MAPS, ids="-".join)
@pytest.mark.parametrize("traits", PROBLEMS, ids=lambda traits: "-".join(traits))
def test_the_map_is_the_best_of_all_plans(traits, kinds):
    problem = random_problem(n=3, m=4, whole=True, **traits)
    plans = every_plan(problem)
    features = features_of(problem, kinds, plans[len(plans) // 2])
    run = qdot.illuminate(problem, features, evaluations=1_000_000)
    assert_honest(problem, features, run)
    truth = best_by_cell(problem, features, run, plans)
    assert run.elites["cost"].to_dict() == pytest.approx(truth)
    assert_bounds_hold(run, truth)


@pytest.mark.parametrize("kinds", MAPS, ids="-".join)
def test_bounds_hold_before_any_elite_could_cap_them(kinds):
    problem = random_problem(4, 3, 4, surplus=True, whole=True)
    plans = every_plan(problem)
    # A baseline that brings some targets too much and others too little.
    features = features_of(problem, kinds, plans[5] * [1.5, 1, 0.5, 0])
    run = qdot.illuminate(problem, features, evaluations=300, operators=["tilt"], workers=1)
    assert_bounds_hold(run, best_by_cell(problem, features, run, plans))


def assert_bounds_hold(run, truth):
    """The bounds as they were proved: those of a finished run are capped by its elites."""
    search = Guided(run._domain, Archive(run._domain.grid), Settings())
    search.restore(run._checkpoint["algorithm"])
    bounds = search.proof().bounds[list(truth)]
    assert (bounds <= np.array(list(truth.values())) * (1 + 1e-9)).all()


def test_a_limit_on_the_worst_route_is_certified_exactly():
    problem = random_problem(0, 3, 4, whole=True)
    features = features_of(problem, ["worst"], None)
    run = qdot.illuminate(problem, features, evaluations=20_000)
    assert list(run.elites["bound"]) == pytest.approx(list(run.elites["cost"].cummin()))
