"""What a map of plans promises, whatever the features and the algorithm."""

import numpy as np
import pytest
from scipy.optimize import minimize

import qdot
from tests.plans import assert_feasible, assert_honest, random_problem, second_matrix
from tests.references import lp_optimum

SWAP = [[0, 1], [1, 0]]


def first_source_load(plan):
    return np.asarray(plan)[0].max()


def all_features(problem):
    matrix, baseline = second_matrix(problem), qdot.solve(qdot.Problem(
        problem.a, problem.b, np.where(problem.cost < np.inf, second_matrix(problem, 3), np.inf),
        surplus=problem.surplus,
    )).plan.toarray()  # fmt: skip
    keys = {
        "total": {"matrix": matrix},
        "share": {"above": 5},
        "worst": {"matrix": matrix},
        "routes": {},
        "change": {"baseline": baseline},
        "inequality": {},
        "entropy": {},
        "python": {"function": first_source_load},
    }
    return {kind: {"name": kind, "kind": kind, "cells": 4} | more for kind, more in keys.items()}


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_features_gives_honest_elites(seed):
    rng = np.random.default_rng(seed)
    surplus, whole, fixed = rng.random(3) < 0.4
    problem = random_problem(seed, *rng.integers(3, 9, 2), surplus, 0.3, whole, fixed)
    known = list(all_features(problem).values())
    features = [known[k] for k in dict.fromkeys([seed % 8, *rng.integers(7, size=seed % 4)])]
    run = qdot.illuminate(problem, features, evaluations=3000, seed=seed)
    assert_honest(problem, features, run)
    assert run.summary["failed"] == 0
    assert len(run.elites) > 1
    assert fixed or run.elites["cost"].min() == pytest.approx(lp_optimum(problem))


@pytest.mark.parametrize("operator", ["tilt", "blend", "pivot", "marry", "perturb"])
@pytest.mark.parametrize("whole", [False, True])
def test_every_operator_keeps_plans_feasible_and_changes_them(operator, whole):
    problem = random_problem(1, 6, 8, surplus=True, forbidden=0.3, whole=whole)
    known, rng = all_features(problem), np.random.default_rng(0)
    features = [known["total"], known["routes"] | {"range": [8, 20]}]
    domain = qdot.illuminate(problem, features, evaluations=1)._domain
    plans = first = domain.sample(20, rng)[0]
    for _ in range(5):
        plans = domain.operators()[operator].vary(plans.copy(), plans[::-1].copy(), rng)[0]
        assert np.isfinite(domain.evaluate(plans)[0]).all()
        for genome in plans:
            assert_feasible(problem, domain.plan(genome).toarray())
    assert (domain.evaluate(plans)[0] != domain.evaluate(first)[0]).mean() > 0.5


@pytest.mark.parametrize(
    "search",
    [
        {"algorithm": "random"},
        {"algorithm": "nslc"},
        {"algorithm": "grid"},
        {"algorithm": "cma-me"},
        {"algorithm": "genetic-ot", "population": 20},
        {"guided": False, "depth": 2, "mate_radius": 1},
        {"start": "independent", "operators": ["marry", "perturb"]},
    ],
    ids=lambda search: str(*list(search.items())[:1]),
)
@pytest.mark.usefixtures("quick_pyribs")
def test_other_algorithms_search_plans_too(search):
    problem = random_problem(2, 4, 5, forbidden=0.2)
    known = all_features(problem)
    features = [known["total"], known["share"]]
    run = qdot.illuminate(problem, features, evaluations=600, slack=10, **search)
    assert_honest(problem, features, run)
    assert run.summary["failed"] == 0
    assert len(run.elites) > 1
    assert list(run.elites["bound"]) == pytest.approx([lp_optimum(problem)] * len(run.elites))


@pytest.mark.parametrize("kinds", [("total", "share"), ("routes", "worst"), ("change", "entropy")])
def test_neither_workers_nor_a_break_change_the_result(kinds, tmp_path):
    problem = random_problem(3, 7, 12, surplus=True)
    features = [all_features(problem)[kind] | {"cells": 12} for kind in kinds]
    qdot.illuminate(problem, features, evaluations=20_000, workers=1, out=tmp_path / "one")
    qdot.illuminate(problem, features, evaluations=150, workers=2, out=tmp_path / "two")
    qdot.resume(tmp_path / "two", evaluations=9_000, workers=3)
    qdot.resume(tmp_path / "two", evaluations=20_000, workers=2)
    first, second = ((tmp_path / name / "elites.csv").read_bytes() for name in ("one", "two"))
    assert first == second
    assert_honest(problem, features, qdot.load(tmp_path / "two"))


@pytest.mark.parametrize("min_flow", [None, 0.15])
def test_no_trickle_is_opened_to_reach_a_cell(min_flow):
    problem = random_problem(4, 5, 9)
    features = [all_features(problem)[kind] | {"cells": 8} for kind in ("routes", "worst", "total")]
    run = qdot.illuminate(problem, features, evaluations=50_000, min_flow=min_flow)
    least, optimum = run.summary["study"]["search"]["min_flow"], qdot.solve(problem).plan.toarray()
    assert least == (min_flow or 0.02)
    assert run.elites["routes"].max() > sum(problem.shape)
    floors = np.where(optimum > 0, np.minimum(optimum, least), least) * (1 - 1e-8)
    for cell in run.elites["cell"]:
        plan = run.plan(cell).toarray()
        assert (plan >= floors)[plan > 0].all()


@pytest.mark.parametrize("surplus", [False, True])
def test_entropy_is_mapped_as_well_as_a_convex_solver_does(surplus):
    problem = random_problem(6, 3, 4, surplus)
    run = qdot.illuminate(problem, [{"name": "h", "kind": "entropy", "cells": 6}], evaluations=5000)
    for cell, edge in list(enumerate(run.summary["features"][0]["edges"]))[2:-1]:
        limits = [
            {"type": "eq", "fun": lambda x: x.reshape(3, 4).sum(axis=0) - problem.b},
            {"type": "ineq", "fun": lambda x: problem.a + 1e-9 - x.reshape(3, 4).sum(axis=1)},
            {"type": "ineq", "fun": lambda x, h=edge: -x @ np.log(x / x.sum()) / x.sum() - h},
        ]
        start = np.outer(problem.a / problem.a.sum(), problem.b).ravel()
        best = minimize(
            problem.cost.ravel().dot, start, bounds=[(1e-12, None)] * 12, constraints=limits
        ).fun
        row = run.elites.loc[cell]
        assert best * 0.997 <= row["bound"] <= best * (1 + 1e-5)
        assert row["cost"] == pytest.approx(best, rel=3e-3)


def test_the_change_from_a_baseline_is_certified():
    problem = random_problem(8, 6, 10, surplus=True)
    features = [all_features(problem)["change"] | {"cells": 10}]
    elites = qdot.illuminate(problem, features, slack=5, evaluations=5000).elites
    falling = elites.loc[: elites["cost"].idxmin()]
    assert len(falling) > 4
    assert falling["certified_gap"].max() < 2e-3


@pytest.mark.parametrize(
    ("a", "b", "cost", "optimum"),
    [
        ([1], [1], [[3]], 3),
        ([3], [1, 2], [[1, 2]], 5),
        ([1, 1, 1], [1, 1, 1], np.full((3, 3), 2), 6),
        ([1, 1], [1, 1], SWAP, 0),
        ([1, 1], [1, 1], np.zeros((2, 2)), 0),
        ([0.5, 0.5], [0.5, 0.5], np.array(SWAP) - 3, -3),
        ([0.5, 0, 0.5], [0, 0.5, 0.5], [[0, 1, 2], [1, 0, 1], [2, 1, 0]], 0.5),
        ([1 / 3] * 3, [1 / 3] * 3, [[0, 1, 1e16], [1, 1, 0], [0, 0, 0]], 0),
        ([0.5, 0.5], [0.5, 0.5], [[1, np.inf], [0, 1]], 1),
        (np.full(10, 0.1, np.float32), np.full(10, 0.1), 1 - np.eye(10), 0),
    ],
)
@pytest.mark.parametrize("kinds", [("total", "share"), ("routes", "worst"), ("change", "entropy")])
def test_degenerate_problems_give_a_map_with_their_optimum(a, b, cost, optimum, kinds):
    features = [{"name": k, "kind": k} | ({"above": 0.5} if k == "share" else {}) for k in kinds]
    problem = qdot.Problem(a, b, cost)
    run = qdot.illuminate(problem, features, evaluations=1500, workers=1)
    assert run.elites["cost"].min() == pytest.approx(optimum, abs=1e-12)
    assert run.summary["failed"] == 0
    for cell in run.elites["cell"]:
        assert_feasible(problem, run.plan(cell).toarray())


def test_ranges_that_no_plan_reaches_are_proven_empty():
    features = [{"name": "x", "kind": "total", "range": [5, 6], "cells": 3}]
    run = qdot.illuminate(qdot.Problem([1, 1], [1, 1], SWAP), features)
    assert (run.summary["filled"], run.summary["unreachable"]) == (0, 3)
    assert run.summary["evaluations"] < 100


def test_a_python_feature_may_take_the_problem_and_may_fail():
    def load(plan, problem):
        share = plan.toarray()[0, 0] / problem.b[0]
        return share if share < 0.8 else 1 / 0

    feature = {"name": "x", "kind": "python", "function": load, "range": [0, 1], "cells": 5}
    run = qdot.illuminate(
        qdot.Problem([1, 1], [1, 1], 2 - np.array(SWAP)), [feature], evaluations=800
    )
    assert list(run.elites["cell"]) == [0, 1, 2, 3]
    assert "ZeroDivisionError" in run.summary["first_error"]


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        ({"kind": "totl"}, "Did you mean 'total'"),
        ({"kind": "share"}, "needs the key 'above'"),
        ({"kind": "total", "above": 1}, "above goes with share"),
        ({"kind": "total", "matrix": [[1, 2]]}, r"shape \(1, 2\)"),
        ({"kind": "total", "matrix": [[1, np.inf], [1, 1]]}, "from source 0 to target 1"),
        ({"kind": "total", "matrix": "euclidean"}, "needs x and y"),
        ({"kind": "inequality", "matrix": [[1, -1], [1, 1]]}, "at least 0"),
        ({"kind": "change", "baseline": [[1, -1], [1, 1]]}, "at least 0"),
        ({"kind": "python", "function": 3}, "must be a function"),
        ({"kind": "python", "function": lambda plan: plan.cost}, "AttributeError"),
        ({"kind": "python", "function": lambda plan: [1, 2]}, "one number"),
    ],
)
def test_a_bad_feature_is_named(feature, message):
    with pytest.raises(qdot.InputError, match=f"feature 'x': .*{message}"):
        qdot.illuminate(qdot.Problem([1, 1], [1, 1], SWAP), [{"name": "x"} | feature])


def test_dense_plans_that_would_not_fit_are_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr("qdot.limits.total_memory", lambda: 1e9)
    features = [{"name": "h", "kind": "entropy"}, {"name": "x", "kind": "total"}]
    with pytest.raises(qdot.InputError, match=r"40,000 routes would take about 2\.9 GB.*entropy"):
        qdot.illuminate(qdot.Problem.from_dataset("random", 200), features)


@pytest.mark.parametrize("kind", ["inequality", "change"])
def test_a_long_search_wears_no_flow_down_to_dust(kind):
    problem = random_problem(5, 6, 14)
    run = qdot.illuminate(
        problem, [all_features(problem)[kind]], operators=["blend", "tilt"], evaluations=20_000
    )
    assert min(run.plan(cell).mass.min() for cell in run.elites["cell"]) > 1e-6 * problem.mass


def test_a_map_that_stays_coarse_says_why():
    problem = random_problem(5, 4, 6)
    run = qdot.illuminate(problem, [all_features(problem)["total"]], refine=[900], evaluations=99)
    assert "coarse until 900 evaluations" in str(run)


@pytest.mark.parametrize("unlimited", [1e9, 1e15, 1e20])
def test_an_unlimited_source_gives_the_map_of_an_ample_one(unlimited):
    plain, costs = random_problem(6, 5, 8), []
    for supply in plain.mass, unlimited:
        problem = qdot.Problem([supply, *plain.a[1:]], plain.b, plain.cost, surplus=True)
        features = [all_features(problem)["total"] | {"cells": 12}]
        run = qdot.illuminate(problem, features, gap=1e-6)
        assert_honest(problem, features, run)
        costs.append(run.elites["cost"].to_dict())
    assert costs[1] == pytest.approx(costs[0], rel=1e-4)


def test_an_extension_keeps_what_a_walk_found_before_it_was_cut(tmp_path):
    problem = random_problem(8, 7, 12, whole=True, fixed=True)
    features = [all_features(problem)[kind] for kind in ("routes", "worst")]
    before = qdot.illuminate(problem, features, evaluations=900, out=tmp_path).elites["cost"]
    for evaluations in 1300, 1700, 2100:
        after = qdot.resume(tmp_path, evaluations=evaluations).elites["cost"]
        assert (after[before.index] <= before * (1 + 1e-11)).all()
        before = after
