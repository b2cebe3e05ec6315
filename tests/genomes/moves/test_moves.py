import itertools

import numpy as np
import pandas as pd
import pytest

import qdot
from tests.plans import (
    assert_feasible,
    assert_honest,
    cost_of,
    every_plan,
    random_problem,
    second_matrix,
)

MOVES = {"name": "moves", "kind": "moves"}


def current_plan(problem):
    other = np.where(problem.cost < np.inf, second_matrix(problem, 5), np.inf)
    return qdot.solve(
        qdot.Problem(problem.a, problem.b, other, surplus=problem.surplus)
    ).plan.toarray()


def after_one_swap(plan):
    for (i, j), (k, t) in itertools.combinations(np.argwhere(plan > 0), 2):
        for mass in range(1, int(min(plan[i, j], plan[k, t])) + 1 if i != k and j != t else 0):
            other = plan.copy()
            other[[i, k, i, k], [j, t, t, j]] += -mass, -mass, mass, mass
            yield other


@pytest.mark.parametrize(("seed", "fixed"), [(0, False), (1, False), (2, True)])
def test_the_saving_with_k_swaps_is_the_most_there_is(seed, fixed):
    problem = random_problem(seed, 4, 5, whole=True, fixed=fixed)
    level, best = [today := current_plan(problem)], []
    for _ in range(4):
        best.append(min(cost_of(problem, plan) for plan in level))
        level = list({p.tobytes(): p for plan in level for p in after_one_swap(plan)}.values())
    search = {"genome": "moves", "max_moves": 3, "longest_cycle": 2, "evaluations": 30_000}
    run = qdot.illuminate(problem, [MOVES], baseline=today, **search)
    assert list(run.elites["cost"]) == pytest.approx(best)
    assert list(run.elites["saving"]) == pytest.approx(best[0] - np.array(best))


def test_one_long_cycle_does_what_no_swap_can():
    cost = np.array([[2, 1, 9], [9, 2, 1], [1, 9, 2]])
    problem = qdot.Problem([1, 1, 1], [1, 1, 1], cost, whole_units=True)
    search = {"genome": "moves", "baseline": np.eye(3), "max_moves": 1, "evaluations": 3000}
    costs = [
        qdot.illuminate(problem, [MOVES], longest_cycle=k, **search).elites["cost"][1]
        for k in (2, 3)
    ]
    assert costs == [12, min(cost_of(problem, plan) for plan in every_plan(problem))]


@pytest.mark.parametrize("traits", [{}, {"surplus": True, "forbidden": 0.3}, {"whole": True}])
def test_each_exported_step_leaves_a_feasible_plan(traits, tmp_path, cli):
    problem = random_problem(3, 5, 8, **traits)
    today = current_plan(problem)
    features = [MOVES, {"name": "change", "kind": "change", "baseline": today, "cells": 4}]
    run = qdot.illuminate(
        problem, features, genome="moves", max_moves=4, evaluations=5000, out=tmp_path / "run"
    )
    assert_honest(problem, features, run)
    assert cli("export", tmp_path / "run", "--all", "--steps", "-o", tmp_path / "steps.csv")[0] == 0
    steps = pd.read_csv(tmp_path / "steps.csv").fillna(8)  # a further column takes the surplus
    assert set(steps["cell"]) == set(run.elites.query("moves > 0")["cell"])
    for cell, legs in steps.groupby("cell"):
        plan = np.column_stack([today, problem.a - today.sum(axis=1)])
        for _, step in legs.groupby("step"):
            for leg in step.itertuples():
                plan[leg.source, [int(leg.from_target), int(leg.to_target)]] += -leg.mass, leg.mass
            plan[np.abs(plan) < 1e-9] = 0
            assert_feasible(problem, plan[:, :8])
            assert step["cost_after_step"].iloc[0] == pytest.approx(cost_of(problem, plan[:, :8]))
        assert legs["step"].max() == run.elites["moves"][cell]
        assert plan[:, :8] == pytest.approx(run.plan(cell).toarray())


def test_pick_prints_the_steps(tmp_path, cli):
    sites = qdot.Sites([40, 50], names="AB"), qdot.Sites([40, 50], names="XY")
    problem = qdot.Problem(*sites, [[3, 1], [1, 3]])
    search = {"genome": "moves", "baseline": np.diag([40, 50]), "evaluations": 2000}
    qdot.illuminate(problem, [MOVES], out=tmp_path, **search)
    lines = cli("pick", tmp_path, "--at-most", "moves=1")[1].splitlines()
    assert lines[-3] == "step 1 saves 160:"
    assert sorted(lines[-2:]) == ["  move 40 from A->X to A->Y", "  move 40 from B->Y to B->X"]


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        (None, "baseline = "),
        ([[2, 0], [0, 1]], "moves 1 for source 1, whose mass is 2"),
        ([[0, 2], [2, 0]], "from source 0 to target 1, which is forbidden"),
        ([[2, 0], [0.5, 1.5]], "0.5 from source 1 to target 0. Round it"),
    ],
)
def test_a_current_plan_that_is_not_feasible_is_refused(baseline, message):
    problem = qdot.Problem([2, 2], [2, 2], [[1, np.inf], [1, 1]], whole_units=True)
    with pytest.raises(qdot.InputError, match=message):
        qdot.illuminate(problem, [MOVES], genome="moves", baseline=baseline)


def test_a_range_beyond_the_longest_list_is_refused():
    problem = random_problem(0, 3, 4)
    search = {"genome": "moves", "baseline": current_plan(problem), "max_moves": 2}
    with pytest.raises(qdot.InputError, match="starts above max_moves"):
        qdot.illuminate(problem, [MOVES | {"range": [5, 8]}], **search)
