"""What holds for every method: it gets the case right, or it refuses or warns in so many words."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qdot
from qdot.solvers import attempt
from qdot.solvers.methods import METHODS
from tests.references import lp_optimum

INF = np.inf
SWAP = np.array([[0.0, 1.0], [1.0, 0.0]])
HALVES, THIRDS = [0.5, 0.5], [1 / 3] * 3
EXACT = ["exact", "hungarian", "lp", "truncated"]
# These two miss on purpose, so they owe a warning where the others owe the answer.
INEXACT = ["beta", "genetic"]
VARIANTS = {name: (name, {}) for name in METHODS} | {
    "bregman-0.8": ("bregman", {"beta": 0.8}),
    "genetic": ("genetic", {"family": 8, "generations": 30}),
}


class Solver:
    def __init__(self, name, defaults):
        self.name, self.defaults, self.method = name, defaults, METHODS[name]

    def __call__(self, problem, **settings):
        """Solve, and check what must hold of any solution. None where the method refuses."""
        if self.method.refusal(problem):
            with pytest.raises(qdot.InputError, match=f"'{self.name}' cannot honour"):
                qdot.solve(problem, self.name)
            return None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solution = qdot.solve(problem, self.name, **self.defaults | settings)
        expected = [] if solution.converged else [qdot.ConvergenceWarning]
        assert [warning.category for warning in caught] == expected

        plan, allowed = solution.plan.toarray(), np.isfinite(problem.cost)
        assert np.isfinite(plan).all()
        assert (plan >= 0).all()
        assert not plan[~allowed].any()
        assert not plan[problem.a == 0].any()
        assert not plan[:, problem.b == 0].any()
        assert solution.cost == pytest.approx((plan[allowed] * problem.cost[allowed]).sum())
        over = plan.sum(axis=1) - problem.a
        error = np.abs(over.clip(0) if problem.surplus else over).sum()
        error += np.abs(plan.sum(axis=0) - problem.b).sum()
        assert solution.marginal_error == pytest.approx(error, abs=1e-14 * problem.mass)
        if solution.converged:
            assert error <= solution.settings.get("tolerance", 1e-9) * problem.a.sum()
        assert solution.work > 0 or not len(solution.plan)
        assert len(solution.history) > 0
        assert np.isfinite(solution.history).all()
        assert solution.potentials is None or np.isfinite(np.concatenate(solution.potentials)).all()
        return solution

    def reaches(self, problem, cost, within=1e-3):
        solution = self(problem)
        if solution is not None and (solution.converged or self.name not in INEXACT):
            assert solution.converged
            assert solution.cost == pytest.approx(cost, abs=1e-9 if self.name in EXACT else within)


@pytest.fixture(params=VARIANTS)
def solver(request):
    return Solver(*VARIANTS[request.param])


def random_problem(seed, shape=(7, 11), forbidden=0.0, surplus=False):
    """Awkward on purpose: oblong, with empty sites. Its masses come from a plan, so one exists."""
    rng = np.random.default_rng(seed)
    allowed = rng.random(shape) >= forbidden
    plan = rng.random(shape) * allowed * (rng.random(shape) < 0.5)
    plan[rng.integers(shape[0])] = plan[:, rng.integers(shape[1])] = 0
    a = plan.sum(axis=1) * (1 + surplus * rng.random(shape[0]))
    cost = np.where(allowed, rng.random(shape), INF)
    return qdot.Problem(a, plan.sum(axis=0), cost, surplus=surplus)


def assignment(seed, size=9):
    return qdot.Problem([1] * size, [1] * size, np.random.default_rng(seed).random((size, size)))


tenths = np.full(10, 0.1)
CASES = {
    "large offset": (HALVES, HALVES, SWAP + 1000, 1000),
    "empty bins": ([0.5, 0, 0.5], [0, 0.5, 0.5], [[0, 1, 2], [1, 0, 1], [2, 1, 0]], 0.5),
    "penalty": (THIRDS, THIRDS, [[0, 1, 1e16], [1, 1, 0], [0, 0, 0]], 0),
    "mostly penalties": (THIRDS, THIRDS, [[0, 1, 1e16], [1, 0, 1e16], [1e16, 1e16, 3]], 1),
    "negative": (HALVES, HALVES, SWAP - 3, -3),
    "forbidden route": (HALVES, HALVES, [[1, INF], [0, 1]], 1),
    "integers": ([1, 1], [0.5, 1.5], SWAP.astype(int), 0.5),
    "rounded totals": (tenths.astype(np.float32), tenths, 1 - np.eye(10), 0),
    "one route": ([2], [2], [[3]], 6),
    "one source": ([1], [0.25, 0.75], [[1, 2]], 1.75),
    "one target": ([0.25, 0.75], [1], [[1], [2]], 1.75),
    "equal costs": (THIRDS, THIRDS, np.full((3, 3), 7), 7),
    "no costs": (THIRDS, HALVES, np.zeros((3, 2)), 0),
    "tiny masses": ([1, 1e-200], [1e-200, 1], SWAP, 1),
}


@pytest.mark.parametrize("case", CASES)
def test_cases_that_trip_other_libraries(solver, case):
    a, b, cost, optimum = CASES[case]
    # A beta-potential's plan has heavy tails, so it lies further from the optimum.
    within = 0.02 if solver.defaults.get("beta") else 1e-3
    if case == "large offset" and solver.name.startswith(("admm", "beta")):
        # ADMM's loose marginals and beta's distances from 0 make their accuracy relative.
        within = 1e-3 * optimum
    solver.reaches(qdot.Problem(a, b, cost), optimum, within)


@pytest.mark.parametrize("surplus", [False, True])
@pytest.mark.parametrize("forbidden", [0, 0.6])
def test_random_problems_come_near_the_optimum(solver, forbidden, surplus):
    for seed in range(5):
        problem = random_problem(seed, forbidden=forbidden, surplus=surplus)
        if solver.name != "truncated":
            solver.reaches(problem, lp_optimum(problem), within=0.02 * problem.mass)
        else:
            assert solver(problem).converged


@pytest.mark.parametrize("unlimited", [1e9, 1e20])
def test_an_unlimited_source_drowns_no_other_mass(solver, unlimited):
    problem = qdot.Problem([3.3, unlimited], [2.7, 4.1], [[1, 2], [5, 4]], surplus=True)
    solver.reaches(problem, 2.7 * 1 + 0.6 * 2 + 3.5 * 4, within=0.02 * problem.mass)


def test_an_assignment_with_spare_sources(solver):
    cost = np.random.default_rng(0).random((9, 6))
    cost[0, :5] = INF
    problem = qdot.Problem([2] * 9, [2] * 6, cost, surplus=True)
    solver.reaches(problem, lp_optimum(problem), within=0.02 * problem.mass)


@pytest.mark.parametrize(("mass_unit", "cost_unit"), [(2.0**-40, 2.0**50), (2.0**40, 2.0**-50)])
def test_defaults_give_the_same_plan_in_any_units(solver, mass_unit, cost_unit):
    problem = assignment(0) if solver.name == "hungarian" else random_problem(1)
    scaled = qdot.Problem(problem.a * mass_unit, problem.b * mass_unit, problem.cost * cost_unit)
    first, second = solver(problem), solver(scaled)
    assert second.converged == first.converged
    assert second.plan.toarray() / mass_unit == pytest.approx(first.plan.toarray(), abs=1e-7)


def test_a_tiny_epsilon_gives_the_diagonal(solver):
    settings = {"epsilon": 1e-3} if "epsilon" in solver.method.settings else {}
    solution = solver(qdot.Problem(HALVES, HALVES, SWAP * 1e6), **settings)
    if solver.name != "genetic":
        assert solution.plan.toarray() == pytest.approx(np.eye(2) / 2, abs=1e-4)


def test_an_impossible_problem_names_its_sources(solver):
    problem = qdot.Problem(THIRDS, THIRDS, [[1, 1, 1], [INF, INF, 1], [INF, INF, 1]])
    cause = "forbidden routes" if solver.name == "genetic" else "sources 1 and 2 .* target 2"
    with pytest.raises(qdot.InputError, match=cause):
        qdot.solve(problem, solver.name)


@pytest.mark.parametrize("cap", [1, 5])
def test_a_solve_cut_short_says_so(solver, cap):
    problem = assignment(2, 30)
    for name in {"iterations", "generations"} & set(solver.method.settings):
        solution = solver(problem, **{name: cap})
        assert solution.iterations == cap
        assert not solution.converged


def test_the_cap_on_work_holds_to_within_an_iteration(solver):
    problem = assignment(3, 40)
    whole = solver(problem)
    part = solver(problem, max_work=whole.work // 3)
    assert not part.converged
    assert part.work < 0.6 * whole.work


def test_rounding_meets_the_masses_however_early_the_stop(solver):
    if "rounding" not in solver.method.settings:
        assert solver.name in EXACT
        return
    for seed in range(12):
        problem = random_problem(seed, forbidden=0.6 * (seed % 2), surplus=seed % 3 == 0)
        solution = solver(problem, rounding=True, max_work=int(3_000 * 1.5**seed))
        assert solution is None or solution.marginal_error < 1e-13 * problem.mass


def test_whole_units_stay_whole_or_are_refused(solver):
    problem = qdot.Problem([3, 7, 10], [9, 11], [[1, 2], [2, 1], [1, 1.5]], whole_units=True)
    solution = solver(problem)
    assert (solution is None) == (solver.name not in ("exact", "lp", "truncated"))
    assert solution is None or solution.plan.toarray().tolist() == [[3, 0], [0, 7], [6, 4]]


def test_fixed_costs_are_refused(solver):
    with pytest.raises(qdot.InputError, match=r"fixed_cost.*illuminate"):
        qdot.solve(qdot.Problem(HALVES, HALVES, SWAP, fixed_cost=SWAP), solver.name)


def test_the_settings_reproduce_a_solve_from_any_thread(solver):
    problem = assignment(4)
    cost = problem.cost.copy()
    first = solver(problem)
    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(3) as pool:
        for again in pool.map(lambda _: attempt(problem, first.method, **first.settings), range(9)):
            assert np.array_equal(again.plan.toarray(), first.plan.toarray())
            assert again.work == first.work
    assert np.array_equal(problem.cost, cost)


def test_any_settings_in_the_tuning_ranges_give_a_sound_solution(solver):
    rng = np.random.default_rng(5)
    for seed in range(25):
        problem = random_problem(seed, forbidden=0.5 * (seed % 2), surplus=seed % 3 == 0)
        settings = {"max_work": 300_000}
        for name, setting in solver.method.settings.items():
            if ends := setting.tuning_range(problem):
                low, high = np.log(ends) if setting.log else ends
                value = rng.uniform(low, high)
                value = np.exp(value) if setting.log else value
                settings[name] = value if setting.type is float else setting.type(round(value))
        solver(problem, **settings)


def test_a_warm_start_saves_work(solver):
    if "warm_start" not in solver.method.settings:
        return
    problem = random_problem(6, surplus=True)
    cold = solver(problem)
    warm = solver(problem, warm_start=cold)
    assert warm.converged
    assert warm.iterations <= cold.iterations / 3
    assert warm.cost == pytest.approx(cold.cost, rel=1e-3)
