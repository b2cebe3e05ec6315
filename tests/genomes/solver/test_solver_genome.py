import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import qdot
from qdot.analysis.maps import colour_scale
from qdot.cli import main
from qdot.genomes.solver.space import Dial
from qdot.solvers.methods import METHODS
from qdot.study import prepare
from tests.references import lp_optimum

DOMAINS = Path(__file__).parents[3] / "domains"
PROBLEMS = [qdot.Problem.from_dataset("random", 7), qdot.Problem.from_dataset("ellipse", 9)]
WORK_AND_METHOD = [{"name": "work", "cells": 5}, {"name": "method"}]
# On a line, with one target far from every source.
POLLUTED = qdot.Problem(
    qdot.Sites([1, 1, 1, 1], points=[0, 1, 2, 3]), qdot.Sites([1, 1, 1, 1], points=[1, 2, 3, 40])
)

pytestmark = pytest.mark.filterwarnings("ignore::qdot.ConvergenceWarning")


def search(problems, features, **options):
    return qdot.illuminate(problems, features, genome="solver", **{"evaluations": 200} | options)


def domain_of(problems, features=WORK_AND_METHOD, **options):
    return prepare(problems, features, {"genome": "solver"} | options).domain


def rerun(run, cell, problem):
    """Run the printed call, as a user who pasted it would."""
    (call,) = [line for line in run.describe(cell).splitlines() if line.startswith("qdot.solve")]
    return eval(call, {"qdot": qdot, "problem": problem})


def test_the_printed_call_reproduces_every_elite_of_a_saved_run(tmp_path):
    features = [
        *WORK_AND_METHOD,
        {"name": "marginal_error", "cells": 2},
        {"name": "unused", "kind": "sparsity", "cells": 2},
    ]
    search(PROBLEMS, features, evaluations=300).save(tmp_path / "run")
    run, optima = qdot.load(tmp_path / "run"), np.array([lp_optimum(p) for p in PROBLEMS])
    assert set(run.elites.method) == set(METHODS) - {"hungarian"}
    for elite in run.elites.itertuples():
        solutions = [rerun(run, elite.cell, problem) for problem in PROBLEMS]
        assert np.mean([s.work for s in solutions]) == elite.work
        error = np.mean([s.marginal_error for s in solutions])
        assert max(error, 1e-12) == pytest.approx(elite.marginal_error, rel=1e-12)
        assert np.mean([np.mean(s.plan.toarray() < 1e-9) for s in solutions]) == elite.unused
        settings = solutions[0].settings
        assert elite.epsilon == pytest.approx(settings.get("epsilon", math.nan), nan_ok=True)
        rounding = {"rounding": True} if "rounding" in settings else {}
        costs = [qdot.solve(p, elite.method, **settings | rounding).cost for p in PROBLEMS]
        assert np.mean(costs / optima - 1) == pytest.approx(elite.cost_gap, rel=1e-9, abs=1e-9)


def test_an_elite_is_described_by_the_settings_of_its_own_method():
    run = search(PROBLEMS[0], [{"name": "method"}], methods=["exact", "admm-dual"], evaluations=20)
    exact, admm = (run.describe(cell) for cell in run.elites.cell)
    assert "\nrho " in admm
    assert "rho" not in exact


def test_gaps_that_span_decades_are_coloured_on_a_log_scale():
    gaps = np.array([1e-12, 1e-5, 1e-3, 0.1, 0.5, 1, 3])
    assert np.diff(colour_scale(gaps)([1e-3, 1e-2]))[0] > 0.1


def test_a_seed_fixes_the_map_on_any_number_of_workers():
    first, second, other = (
        search(PROBLEMS[0], WORK_AND_METHOD, evaluations=100, seed=seed, workers=workers).elites
        for seed, workers in ((1, 1), (1, 2), (2, 1))
    )
    assert first.equals(second)
    assert not first.equals(other)


def test_a_domain_judges_alike_after_a_pickle_or_from_its_state():
    rng = np.random.default_rng(0)
    cost = np.where(rng.random((5, 4)) < 0.2, np.inf, rng.random((5, 4)) - 3)
    problem = qdot.Problem([3, 0, 2, 4, 1], [1, 2, 3, 1], cost, surplus=True)
    domain = domain_of(problem, max_work=200_000)
    genomes = domain.decode(rng.uniform(-0.1, 1.1, (60, len(domain.bounds))))
    expected = domain.evaluate(genomes)
    assert np.isfinite(expected[0]).sum() > 30
    assert np.nanmax(expected[0]) <= domain.worst
    for copy in pickle.loads(pickle.dumps(domain)), domain.from_state(domain.state(), domain.grid):
        np.testing.assert_equal(copy.evaluate(genomes), expected)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("beta", {"epsilon": 1e-8, "outlier_distance": 1e-6}),  # sends nothing
        ("admm-primal", {"tolerance": 1e-15, "iterations": 10**9}),  # runs into the cap
        ("beta", {"epsilon": 50, "outlier_distance": 1}),  # refuses
    ],
)
def test_a_solve_that_goes_wrong_fails_alone(method, settings):
    run = search(PROBLEMS[0], WORK_AND_METHOD, methods=["exact", method], settings=settings)
    assert list(run.elites.method) == ["exact"]
    assert 0 < run.summary["failed"] < 200
    assert run.summary["first_error"] is None
    assert run.summary["work"] < 200 * 1.1e6


def test_settings_are_fixed_or_kept_within_their_ranges():
    settings = {"epsilon": [0.01, 0.1], "iterations": [1, 4], "relaxation": 1}
    features = [{"name": "iterations"}, {"name": "epsilon_scaling"}]
    elites = search(
        PROBLEMS[0],
        features,
        methods=["sinkhorn"],
        settings=settings,
        objective="epsilon",
        maximize=True,
    ).elites
    assert list(elites.iterations) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert list(elites.epsilon_scaling) == ["false", "true"] * 4
    assert elites.epsilon.between(0.04, 0.1).all()
    assert set(elites.relaxation) == {1}


def test_a_mapped_setting_keeps_the_methods_that_have_it():
    domain = domain_of(PROBLEMS, [{"name": "rho"}, {"name": "method"}])
    assert domain.grid.axes[1].labels == ("admm-primal", "admm-dual")
    assert domain.grid.axes[0].log


@pytest.mark.parametrize("log", [False, True])
def test_a_dial_reaches_every_whole_number_and_no_other(log):
    assert {Dial(1, 5, log).value(gene, int) for gene in np.linspace(0, 1, 50)} == {1, 2, 3, 4, 5}


def test_outliers_are_measured_on_the_problem_without_them():
    features = [{"name": "outlier_mass", "cells": 5}, {"name": "method"}]
    options = {"methods": ["exact", "beta"], "objective": "inlier_gap", "outliers_beyond": 100}
    run = search(POLLUTED, features, **options)
    exact = run.elites[run.elites.method == "exact"].iloc[0]
    assert exact.outlier_mass == 0.25
    # The exact plan moves three units by 1. Rounding spreads source 3 over the three targets.
    optimum = lp_optimum(qdot.Problem([1] * 4, [4 / 3] * 3 + [0], POLLUTED.cost))
    assert exact.inlier_gap == pytest.approx((3 + (4 + 1 + 0) / 3) / optimum - 1)
    robust = rerun(run, run.pick(at_most={"outlier_mass": 0}), POLLUTED)
    assert robust.method == "beta"
    assert not robust.plan.toarray()[:, 3].any()


def test_an_elite_has_the_plan_that_was_judged_and_exports_its_settings(tmp_path):
    problem = PROBLEMS[0]
    run = search(problem, [{"name": "iterations"}], methods=["sinkhorn"], evaluations=20)
    elite = run.elites.iloc[0]
    plan = run.plan(elite.cell)
    assert problem.marginal_error(plan) < 1e-14
    assert problem.cost_of(plan) == pytest.approx(lp_optimum(problem) * (1 + elite.cost_gap))
    run.export(tmp_path / "elite.csv", elite.cell)
    assert f"\n{elite.cell},sinkhorn,{elite.epsilon}," in (tmp_path / "elite.csv").read_text()
    with pytest.raises(qdot.InputError, match="several problems"):
        domain_of(PROBLEMS, methods=["exact"]).plan(np.zeros(1))


def test_a_problem_whose_optimum_is_0_or_whose_costs_are_equal():
    for cost in 1 - np.eye(3), np.ones((3, 3)):
        run = search(qdot.Problem([1] * 3, [1] * 3, cost), WORK_AND_METHOD, evaluations=40)
        assert run.elites.cost_gap.min() == 1e-12


@pytest.mark.parametrize(
    ("features", "options", "message"),
    [
        ([{"name": "wrok"}], {}, "feature 'wrok': .*Did you mean 'work'"),
        ([{"name": "work"}], {"objective": "method"}, "unknown objective"),
        ([{"name": "work"}], {"methods": ["sinkorn"]}, "Did you mean 'sinkhorn'"),
        ([{"name": "work"}], {"methods": ["hungarian"]}, "cannot honour unequal masses"),
        ([{"name": "work"}], {"settings": {"epsilom": 1}}, "Did you mean 'epsilon'"),
        ([{"name": "work"}], {"settings": {"seconds": 1}}, "unknown setting 'seconds'"),
        ([{"name": "work"}], {"settings": {"epsilon": [1, 0.1]}}, "low first"),
        ([{"name": "work"}], {"settings": {"beta": 1.5}}, "settings of bregman: beta must be"),
        ([{"name": "work"}], {"max_work": 100}, "at least 5,000"),
        ([{"name": "work"}], {"outliers_beyond": 99}, "none is an outlier"),
        ([{"name": "work"}], {"outliers_beyond": 0}, "no site is left"),
        ([{"name": "outlier_mass"}], {}, "Set outliers_beyond"),
        ([{"name": "method", "cells": 2}], {}, "one cell a choice"),
        ([{"name": "rho"}], {"methods": ["exact"]}, "'exact' has no rho"),
        ([{"name": "rho"}], {"settings": {"rho": 1}}, "rho is fixed"),
        ([{"name": "rho"}, {"name": "epsilon"}], {}, "no method suits"),
        ([], {}, "1 to 4 features"),
    ],
)
def test_a_mistake_is_named_before_the_run(features, options, message):
    with pytest.raises(qdot.InputError, match=message):
        domain_of(PROBLEMS, features, **options)


def test_fixed_costs_and_other_subjects_are_refused():
    with pytest.raises(qdot.InputError, match="fixed_cost"):
        domain_of(qdot.Problem([1], [1], [[1]], fixed_cost=[[1]]))
    with pytest.raises(qdot.InputError, match="needs a Problem"):
        domain_of([[1, 2]])


@pytest.mark.parametrize("name", ["solver-tuning", "robust-tuning"])
def test_a_ready_study_runs_and_prints_a_call(name, tmp_path, capsys):
    study, out = str(DOMAINS / name / "study.toml"), str(tmp_path / "run")
    for arguments in ["run", study, "--out", out, "--evaluations", "40"], ["pick", out]:
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
    assert 'qdot.solve(problem, "' in capsys.readouterr().out
