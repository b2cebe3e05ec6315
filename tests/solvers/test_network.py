import csv

import numpy as np
import pytest

import qdot
from qdot.solvers.network import Network
from tests.references import lp_optimum


def awkward_problem(seed):
    """Rectangular, with ties in masses and costs, empty bins, forbidden routes and surplus."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 30, 2)
    whole = rng.random() < 0.6
    flows = rng.integers(0, 3, (n, m)) if whole else rng.random((n, m))
    flows = flows * (rng.random((n, m)) < rng.choice([0.05, 0.3, 1]))
    flows[rng.integers(n), rng.integers(m)] += 1
    cost = rng.integers(-2, 3, (n, m)) * 1.0 if rng.random() < 0.5 else rng.normal(size=(n, m))
    cost[(flows == 0) & (rng.random((n, m)) < rng.choice([0, 0.5, 0.95]))] = np.inf
    surplus = rng.random() < 0.4
    a = flows.sum(axis=1) + surplus * rng.integers(0, 3, n)
    return qdot.Problem(a, flows.sum(axis=0), cost, surplus=surplus)


@pytest.mark.parametrize("seed", range(120))
def test_the_plan_is_feasible_and_the_potentials_prove_it_optimal(seed):
    base = awkward_problem(seed)
    mass_scale, cost_scale = 10.0 ** np.random.default_rng(seed).integers(-12, 13, 2)
    problem = qdot.Problem(
        base.a * mass_scale, base.b * mass_scale, base.cost * cost_scale, surplus=base.surplus
    )
    solution = qdot.solve(problem)
    f, g = solution.potentials
    size = problem.mass * cost_scale

    assert solution.converged
    assert solution.plan.mass.min() > 0
    assert len(solution.plan) < sum(problem.shape)
    assert solution.marginal_error <= 1e-13 * problem.mass
    assert (problem.cost - f[:, None] - g).min() >= -1e-10 * cost_scale
    assert not problem.surplus or f.max() <= 1e-10 * cost_scale
    assert abs(f @ problem.a + g @ problem.b - solution.cost) <= 1e-10 * size
    assert solution.cost / mass_scale / cost_scale == pytest.approx(lp_optimum(base), abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_a_restart_reaches_the_optimum_of_the_new_cost(seed):
    problem = awkward_problem(seed)
    network = Network(problem)
    first = network.solve(network.restrict(problem.cost))
    tilted = problem.cost + np.random.default_rng(seed).normal(0, 0.3, problem.shape)
    again = network.solve(network.restrict(tilted), first.basis)
    optimum = lp_optimum(problem, tilted)

    assert network.plan(again.routes, again.flows).total(tilted) == pytest.approx(optimum, abs=1e-7)
    bound = network.lower_bound(network.restrict(tilted), again.potentials)
    assert optimum - 1e-6 <= bound <= optimum + 1e-9
    assert network.solve(network.restrict(tilted), again.basis).pivots == 0


def assert_proven_optimal(network, cost, vertex):
    """The flows meet the masses, and potentials that price no route too high sum to their cost."""
    (n, m), f, g = cost.shape, *np.split(vertex.potentials, [len(cost)])
    source, target = np.divmod(vertex.routes, m)
    used, mass = vertex.flows > 0, network.a.sum()
    rounding = 1e-12 * np.abs(vertex.potentials).max()
    assert vertex.optimal
    assert vertex.feasible
    assert vertex.flows.min() >= 0
    assert np.bincount(source, vertex.flows, n) == pytest.approx(network.a, abs=1e-13 * mass)
    assert np.bincount(target, vertex.flows, m) == pytest.approx(network.b, abs=1e-13 * mass)
    assert (cost - f[:, None] - g).min() >= -rounding
    total = vertex.flows[used] @ cost.flat[vertex.routes[used]]
    assert abs(f @ network.a + g @ network.b - total) <= rounding * mass
    assert 0 <= total - network.lower_bound(cost, vertex.potentials) <= rounding * mass


@pytest.mark.parametrize("seed", range(60))
def test_restarts_over_wildly_scaled_costs_finish_at_the_optimum(seed):
    rng = np.random.default_rng(seed)
    problem = awkward_problem(seed)
    network, basis = Network(problem), None
    for _ in range(25):
        huge = rng.normal(size=problem.shape) * 10 ** rng.uniform(0, 18)
        tilt = rng.choice([np.abs, np.negative])(huge) * (rng.random(problem.shape) < rng.random())
        cost = network.restrict(problem.cost * 10 ** rng.uniform(-6, 0) + tilt)
        vertex = network.solve(cost, basis, pivots=20 * cost.size)
        assert_proven_optimal(network, cost, vertex)
        basis = vertex.basis


@pytest.mark.parametrize("penalty", [0, 1e16, np.inf])
@pytest.mark.parametrize(("shape", "equal"), [((400, 400), True), ((410, 630), False)])
def test_a_start_from_a_sample_of_the_sites_ends_at_the_optimum(shape, equal, penalty):
    rng = np.random.default_rng(0)
    a, b = (np.ones(count) if equal else rng.random(count) ** 8 + 1e-6 for count in shape)
    x, y = rng.random((shape[0], 1, 2)), rng.random((shape[1], 2)) * (3, 0.3)
    cost = ((x - y) ** 2).sum(axis=2) + np.where(rng.random(shape) < 0.2, penalty, 0)
    network = Network(qdot.Problem(a / a.sum(), b / b.sum(), cost))
    vertex = network.solve(cost)
    assert_proven_optimal(network, cost, vertex)
    assert np.abs(vertex.potentials).max() < 1e5  # or the proof would be a loose one


@pytest.mark.parametrize("targets", [16_381, 16_382])
def test_either_side_of_the_most_nodes_whose_tour_fits_16_bits(targets):
    cost = np.random.default_rng(0).random((2, targets))
    solution = qdot.solve(qdot.Problem([9000, targets - 9000], np.ones(targets), cost))
    dearer_by = np.sort(cost[0] - cost[1])
    assert solution.cost == pytest.approx(cost[1].sum() + dearer_by[:9000].sum(), rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_a_solve_can_be_cut_short_and_taken_up_after_every_pivot(seed):
    network = Network(problem := awkward_problem(seed))
    cost = network.restrict(problem.cost)
    vertex = network.solve(cost, pivots=0)
    for _ in range(cost.size):
        source, target = np.divmod(vertex.routes, network.shape[1])
        assert np.bincount(source, vertex.flows) == pytest.approx(network.a)
        assert np.bincount(target, vertex.flows) == pytest.approx(network.b)
        if (vertex := network.solve(cost, vertex.basis, pivots=1)).optimal:
            break
    assert_proven_optimal(network, cost, vertex)


@pytest.mark.parametrize("penalty", [1e9, 1e16, 1e30, 1e200, np.inf])
@pytest.mark.parametrize("seed", range(4))
def test_penalty_costs_between_clusters_do_not_drown_the_others(penalty, seed):
    rng = np.random.default_rng(seed)
    cluster = np.arange(24) // 8
    apart = cluster[:, None] != cluster
    cost, mass = rng.random((24, 24)), np.full(24, 0.1)
    forbidding = qdot.Problem(mass, mass, np.where(apart, np.inf, cost))
    solution = qdot.solve(qdot.Problem(mass, mass, np.where(apart, penalty, cost)))
    assert solution.cost == pytest.approx(lp_optimum(forbidding), rel=1e-9)


def test_masses_of_very_different_sizes_all_arrive():
    rng = np.random.default_rng(0)
    a, b = 10 ** rng.uniform(-9, 0, (2, 40))
    problem = qdot.Problem(a / a.sum(), b / b.sum(), rng.random((40, 40)))
    sent, received = qdot.solve(problem).plan.marginals()
    np.testing.assert_allclose(sent, problem.a, rtol=1e-5)
    np.testing.assert_allclose(received, problem.b, rtol=1e-5)


def test_an_impossible_problem_names_the_sources_that_are_stuck():
    cost = np.array([[1, 1, 1], [np.inf, np.inf, 1], [np.inf, np.inf, 1]])
    with pytest.raises(ValueError, match=r"sources 1 and 2 \(mass 2\) may serve only target 2 "):
        qdot.solve(qdot.Problem([1, 1, 1], [1, 1, 1], cost))


def test_with_surplus_an_impossible_problem_names_the_target_that_goes_short():
    sources, targets = qdot.Sites([9, 1], names="AB"), qdot.Sites([1, 2], names="XY")
    problem = qdot.Problem(sources, targets, [[1, np.inf], [1, 1]], surplus=True)
    with pytest.raises(ValueError, match=r"target Y \(mass 2\) can be served only by source B "):
        qdot.solve(problem)


def test_dotmark_reference_values(shared_data):
    folder = shared_data / "dotmark"
    with (folder / "reference.csv").open() as file:
        references = list(csv.DictReader(file))
    assert len(references) == 10
    for row in references:
        paths = [folder / row["class"] / f"data32_{k}.csv" for k in (1001, 1002)]
        problem = qdot.Problem.from_images(*(np.loadtxt(path, delimiter=",") for path in paths))
        assert qdot.solve(problem).cost == pytest.approx(float(row["exact"]), rel=1e-6)
