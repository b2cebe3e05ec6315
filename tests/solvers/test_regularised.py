import math

import numpy as np
import ot
import pytest

import qdot
from qdot.solvers import attempt
from qdot.solvers.sinkhorn import entropic_plan

ENTROPIC = ["sinkhorn", "newton-primal", "newton-dual", "bregman"]


def oblong(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.random(17), rng.random(29)
    return qdot.Problem(a / a.sum(), b / b.sum(), rng.random((17, 29)))


@pytest.fixture(scope="module", params=[0.1, 0.01, 0.003])
def reference(request):
    problem, epsilon = oblong(0), request.param
    plan = ot.sinkhorn(
        problem.a, problem.b, problem.cost, epsilon, "sinkhorn_log", 100_000, stopThr=1e-11
    )
    return problem, epsilon, plan


@pytest.mark.parametrize("method", ENTROPIC)
def test_entropic_plans_agree_with_pot(method, reference):
    problem, epsilon, expected = reference
    solution = qdot.solve(problem, method, epsilon=epsilon)
    assert np.abs(solution.plan.toarray() - expected).sum() < 1e-6
    f, g = solution.potentials
    assert np.exp((f[:, None] + g - problem.cost) / epsilon) == pytest.approx(expected, abs=1e-7)


def test_bare_arrays_give_the_same_plan_at_any_mass(reference):
    problem, epsilon, expected = reference
    result = entropic_plan(problem.cost, 50 * problem.a, 50 * problem.b, epsilon)
    assert result.converged
    assert result.plan == pytest.approx(50 * expected, abs=1e-6)
    assert not entropic_plan(problem.cost, problem.a, problem.b, epsilon, iterations=2).converged


@pytest.mark.parametrize("method", ENTROPIC)
def test_a_kernel_that_would_underflow(method):
    problem = qdot.Problem([0.5, 0.5], [0.5, 0.5], [[1000, 1001], [1001, 1000]])
    assert qdot.solve(problem, method, epsilon=1).cost == pytest.approx(
        1000 + 1 / (1 + math.e), abs=1e-9
    )


@pytest.mark.parametrize("method", [*ENTROPIC, "quadratic"])
@pytest.mark.parametrize("epsilon", [1e-300, 1e-20, 1e-6, 1e20, 1e300])
@pytest.mark.parametrize("scaling", [True, False])
def test_no_epsilon_overflows(method, epsilon, scaling):
    problem = oblong(1)
    solution = attempt(problem, method, epsilon=epsilon, epsilon_scaling=scaling, max_work=10**7)
    plan = solution.plan.toarray()
    assert np.isfinite(plan).all()
    if epsilon > 1 and method != "quadratic":
        assert plan == pytest.approx(np.outer(problem.a, problem.b))
    if epsilon == 1e-6 and scaling and method != "quadratic":
        assert solution.converged
        assert solution.cost == pytest.approx(ot.emd2(problem.a, problem.b, problem.cost))


@pytest.mark.parametrize("method", ENTROPIC)
def test_masses_with_long_tails(method):
    x = np.arange(60.0)
    a, b = np.exp(-((x - 10) ** 2) / 4), np.exp(-((x - 45) ** 2) / 8)
    problem = qdot.Problem(a / a.sum(), b / b.sum(), (x[:, None] - x) ** 2)
    expected = ot.sinkhorn(problem.a, problem.b, problem.cost, 2, "sinkhorn_log", stopThr=1e-12)
    assert qdot.solve(problem, method, epsilon=2).plan.toarray() == pytest.approx(
        expected, abs=1e-8
    )


def test_plain_sinkhorn_takes_the_textbook_steps():
    problem = oblong(2)
    kernel = np.exp(-problem.cost / 0.05)
    u, errors = problem.a / kernel.sum(axis=1), []
    for _ in range(10):
        v = problem.b / (kernel.T @ u)
        errors.append(np.abs(u * (kernel @ v) - problem.a).sum())
        u = problem.a / (kernel @ v)
    plain = qdot.solve(problem, "sinkhorn", epsilon=0.05, relaxation=1, epsilon_scaling=False)
    assert plain.history[:10] == pytest.approx(errors)


def test_overshooting_saves_most_of_the_iterations():
    problem = qdot.Problem.from_dataset("random", 64)
    plain = qdot.solve(problem, "sinkhorn", epsilon=0.002, relaxation=1)
    assert qdot.solve(problem, "sinkhorn", epsilon=0.002).iterations < plain.iterations / 4


def test_rounding_is_that_of_altschuler_weed_and_rigollet():
    problem = oblong(3)
    rough = attempt(problem, "sinkhorn", iterations=3)
    plan = rough.plan.toarray()
    plan *= np.minimum(problem.a / plan.sum(axis=1), 1)[:, None]
    plan *= np.minimum(problem.b / plan.sum(axis=0), 1)
    unsent, unmet = problem.a - plan.sum(axis=1), problem.b - plan.sum(axis=0)
    rounded = attempt(problem, "sinkhorn", iterations=3, rounding=True)
    assert rounded.plan.toarray() == pytest.approx(plan + np.outer(unsent, unmet) / unmet.sum())
    assert not rounded.converged


@pytest.mark.parametrize("epsilon", [10, 1, 0.1])
def test_quadratic_agrees_with_pot(epsilon):
    problem = oblong(4)
    expected = ot.smooth.smooth_ot_dual(
        problem.a, problem.b, problem.cost, epsilon, "l2", stopThr=1e-16, numItermax=10_000
    )
    plan = qdot.solve(problem, "quadratic", epsilon=epsilon).plan
    assert plan.toarray() == pytest.approx(expected, abs=1e-6)
    assert len(plan) < problem.cost.size / 2


@pytest.mark.parametrize("beta", [0.1, 0.5, 0.9])
def test_a_beta_potential_plan_meets_its_optimality_conditions(beta):
    problem = oblong(5)
    solution = qdot.solve(problem, "bregman", beta=beta, epsilon=0.01)
    assert solution.converged
    gradient = problem.cost + 0.01 * (solution.plan.toarray() ** (beta - 1) - 1) / (beta - 1)
    # It is a sum of a term for the row and one for the column.
    assert gradient - gradient[:1] - gradient[:, :1] + gradient[0, 0] == pytest.approx(0, abs=1e-9)
