import numpy as np
import pytest

import qdot
from qdot.solvers import attempt
from tests.references import lp_optimum


@pytest.mark.parametrize("method", ["admm-primal", "admm-dual"])
@pytest.mark.parametrize("dataset", ["random", "ellipse", "caffarelli"])
def test_admm_reaches_the_exact_cost(method, dataset):
    problem = qdot.Problem.from_dataset(dataset, 48, seed=1)
    solution = qdot.solve(problem, method)
    assert solution.converged
    assert solution.cost == pytest.approx(lp_optimum(problem), rel=1e-3)


@pytest.mark.parametrize("method", ["admm-primal", "admm-dual"])
def test_the_default_rho_keeps_up_with_the_size(method):
    problem = qdot.Problem.from_dataset("ellipse", 256)
    assert attempt(problem, method, iterations=1_000).marginal_error < 0.02


@pytest.mark.parametrize("method", ["admm-primal", "admm-dual"])
def test_admm_does_not_take_a_feasible_plan_for_an_optimal_one(method):
    problem = qdot.Problem.from_dataset("random", 10)
    rho = 1e6 if method == "admm-primal" else 1e-6
    solution = attempt(problem, method, rho=rho, iterations=2_000)
    assert solution.marginal_error < 1e-4
    assert not solution.converged


@pytest.mark.parametrize("method", ["exact", "lp", "admm-primal", "admm-dual"])
@pytest.mark.parametrize("surplus", [False, True])
def test_the_potentials_prove_the_cost(method, surplus):
    rng = np.random.default_rng(0)
    a, b = np.array([3, 0, 2, 5 + 4 * surplus]), np.array([1, 4, 0, 2, 3])
    problem = qdot.Problem(a, b, 5 + rng.random((4, 5)), surplus=surplus)
    f, g = qdot.solve(problem, method).potentials
    assert (f[:, None] + g <= problem.cost + 1e-3).all()
    assert a @ f + b @ g == pytest.approx(lp_optimum(problem), rel=1e-4)


def test_a_generous_cap_on_work_still_reaches_the_optimum():
    problem = qdot.Problem.from_dataset("ellipse", 60)
    free = qdot.solve(problem)
    assert qdot.solve(problem, max_work=3 * free.work).cost == pytest.approx(free.cost)


@pytest.mark.parametrize("method", ["lp", "sinkhorn", "admm-dual", "genetic"])
def test_a_clock_that_has_run_out_still_gives_a_solution(method):
    solution = attempt(qdot.Problem.from_dataset("random", 10), method, seconds=1e-12)
    assert solution.iterations == 0
    assert not solution.converged


def test_hungarian_refuses_unequal_masses():
    with pytest.raises(qdot.InputError, match="unequal masses"):
        qdot.solve(qdot.Problem([1, 2], [2, 1], np.eye(2)), "hungarian")


def test_genetic_improves_on_the_independent_plan_and_stays_feasible():
    problem = qdot.Problem.from_dataset("random", 6)
    first, second = (attempt(problem, "genetic", generations=20, seed=seed) for seed in (0, 1))
    assert first.marginal_error < 1e-14
    assert lp_optimum(problem) < first.cost < 0.8 * problem.a @ problem.cost @ problem.b
    assert first.cost != second.cost


def test_genetic_without_perturbations_never_leaves_the_independent_plan():
    problem = qdot.Problem.from_dataset("random", 6)
    plan = attempt(problem, "genetic", perturbations=0, generations=3).plan
    assert plan.toarray() == pytest.approx(np.outer(problem.a, problem.b))
