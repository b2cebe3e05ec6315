"""solve_chain against a solve of the full tensor, a linear program and POT."""

import itertools
from functools import reduce

import numpy as np
import ot
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.special import logsumexp

import qdot
from qdot.solvers.chain import feasibility, strategy

LOOSENESS = {"=": 1, "<=": 1.2, ">=": 0.8, None: 0}


def random_chain(seed, states, kinds):
    rng = np.random.default_rng(seed)
    masses = [rng.dirichlet(np.full(states, 3)) * LOOSENESS[kind] for kind in kinds]
    return rng.random((states, states)), masses, kinds


def path_costs(costs, tolls=0):
    total = np.zeros(len(costs[0]))
    for cost in costs:
        total = total[..., None] + cost
    return total + reduce(np.add.outer, tolls) if np.ndim(tolls) else total


def project(tensor, *steps):
    return tensor.sum(axis=tuple(set(range(tensor.ndim)) - set(steps)))


def full_tensor(path_cost, masses, kinds, epsilon):
    """Dykstra's projections, on the mass of every single path."""
    logs, steps = -path_cost / epsilon, range(path_cost.ndim)
    corrections = [np.zeros(size) for size in logs.shape]
    for _ in range(20_000):
        moved = 0
        for step in (step for step in steps if kinds[step]):
            others = tuple(set(steps) - {step})
            wanted = corrections[step] + np.log(masses[step]) - logsumexp(logs, others)
            clamp = {"=": np.copy, "<=": lambda x: x.clip(max=0), ">=": lambda x: x.clip(min=0)}
            change = clamp[kinds[step]](wanted) - corrections[step]
            logs = logs + np.expand_dims(change, others)
            corrections[step] += change
            moved = max(moved, np.abs(change).max())
        if moved < 1e-11:
            return np.exp(logs)
    raise AssertionError("the reference did not converge")


def least_cost(cost, masses, kinds):
    """The unregularised optimum by HiGHS, over one plan a move. None if there is none."""
    n, moves = len(cost), len(kinds) - 1
    leaving = sp.kron(sp.eye(moves), sp.kron(sp.eye(n), np.ones((1, n)))).tocsr()
    arriving = sp.kron(sp.eye(moves), sp.kron(np.ones((1, n)), sp.eye(n))).tocsr()
    held, conserved = sp.vstack([leaving, arriving[-n:]]).tocsr(), leaving[n:] - arriving[:-n]
    flat, kind = np.concatenate(masses), np.repeat(np.array(kinds, object), n)
    capped, floored = np.isin(kind, ["=", "<="]) & (flat < np.inf), np.isin(kind, ["=", ">="])
    costs = np.tile(cost.ravel(), moves)
    result = linprog(
        np.nan_to_num(costs, posinf=0),
        sp.vstack([held[capped], -held[floored]]),
        np.concatenate([flat[capped], -flat[floored]]),
        conserved,
        np.zeros(conserved.shape[0]),
        [(0, 0 if np.isinf(c) else None) for c in costs],
    )
    return result.fun if result.status == 0 else None


def line(states):
    """A corridor in which an agent may stay, or walk one place."""
    gap = np.abs(np.subtract.outer(range(states), range(states)))
    return np.where(gap <= 1, gap, np.inf)


@pytest.mark.parametrize(
    "kinds",
    [
        ["=", None, "="],
        ["=", "<=", ">=", "="],
        ["=", "<=", "=", ">=", None],
        [None, "<=", "=", "<="],
        ["<=", ">=", None, "="],
        [">=", None, "<="],
        ["<=", "<="],
    ],
    ids=str,
)
def test_matches_the_full_tensor(kinds):
    cost, masses, _ = random_chain(len(str(kinds)), 4, kinds)
    masses = [7 * mass for mass in masses]
    costs = path_costs([cost - 0.2] * (len(kinds) - 1))
    tensor = full_tensor(costs, masses, kinds, 0.3)
    solution = qdot.solve_chain(cost - 0.2, masses, kinds, 0.3)
    assert solution.converged
    assert solution.cost == pytest.approx((tensor * costs).sum(), abs=1e-7)
    for step, marginal in enumerate(solution.marginals):
        assert marginal == pytest.approx(project(tensor, step), abs=1e-7)
    for step in range(len(kinds) - 1):
        expected = project(tensor, step, step + 1)
        assert solution.plan(step).toarray() == pytest.approx(expected, abs=1e-7)


def test_tolls_steer_but_are_no_part_of_the_cost():
    cost, masses, kinds = random_chain(0, 3, ["=", None, "<=", "="])
    tolls = np.random.default_rng(1).normal(size=(4, 3))
    tensor = full_tensor(path_costs([cost] * 3, tolls), masses, kinds, 0.5)
    solution = qdot.solve_chain(cost, masses, kinds, 0.5, tolls=tolls)
    assert solution.marginals[1] == pytest.approx(project(tensor, 1), abs=1e-8)
    assert solution.cost == pytest.approx((tensor * path_costs([cost] * 3)).sum())
    assert solution.share_visiting([1]) == pytest.approx(1 - tensor[::2, ::2, ::2, ::2].sum())


def test_steps_may_differ_in_size_and_cost():
    rng = np.random.default_rng(0)
    costs, kinds = [rng.random((2, 5)), rng.random((5, 3))], ["=", "<=", "="]
    masses = [[0.4, 0.6], np.full(5, 0.22), [0.2, 0.3, 0.5]]
    tensor = full_tensor(path_costs(costs), masses, kinds, 0.2)
    solution = qdot.solve_chain(costs, masses, kinds, 0.2)
    assert solution.marginals[1] == pytest.approx(project(tensor, 1), abs=1e-8)
    assert solution.cost == pytest.approx((tensor * path_costs(costs)).sum())


def test_two_steps_are_sinkhorn():
    rng = np.random.default_rng(0)
    a, b, cost = rng.dirichlet(np.ones(17)), rng.dirichlet(np.ones(29)), rng.random((17, 29))
    plan = qdot.solve_chain(cost, [a, b], ["=", "="], 0.05).plan(0).toarray()
    assert plan == pytest.approx(ot.sinkhorn(a, b, cost, 0.05, stopThr=1e-13), abs=1e-9)
    own = qdot.solve(qdot.Problem(a, b, cost), "sinkhorn", epsilon=0.05, tolerance=1e-11)
    assert plan == pytest.approx(own.plan.toarray(), abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_cost_falls_to_the_linear_programs(seed):
    chain = random_chain(seed, 8, ["=", "<=", None, ">=", "<=", "="])
    solutions = [qdot.solve_chain(*chain, epsilon) for epsilon in (1e-1, 1e-2, 1e-3, 1e-5)]
    gaps = [solution.cost - least_cost(*chain) for solution in solutions]
    assert all(solution.converged for solution in solutions)
    assert gaps[0] > gaps[1] > gaps[2] - 1e-8
    assert abs(gaps[3]) < 1e-6


def test_hundreds_of_steps_where_the_kernel_underflows():
    cost, masses, kinds = random_chain(0, 5, ["=", *["<=", None, ">="] * 100, "="])
    solution = qdot.solve_chain(cost + 1, masses, kinds, 1e-4)
    assert solution.converged
    assert solution.marginals.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert solution.cost == pytest.approx(least_cost(cost + 1, masses, kinds), abs=1e-3)


def test_a_long_walk_is_a_binomial_bridge():
    # Every path has a weight below 1e-10000, and only the 200 rests among 400 moves vary.
    from scipy.stats import hypergeom

    ends = np.eye(201)
    solution = qdot.solve_chain(
        line(201), [ends[0], *[None] * 399, ends[-1]], ["=", *[None] * 399, "="], 0.005
    )
    assert solution.cost == pytest.approx(200)
    assert solution.marginals[150] == pytest.approx(hypergeom(400, 200, 150).pmf(range(201)))


SWAP = 1 - np.eye(2)


@pytest.mark.parametrize(
    ("cost", "a", "b", "epsilon", "expected"),
    [
        (SWAP + 1000, 0.5, 0.5, 1, 1000.268941),
        (SWAP * 1e6, 0.5, 0.5, 1e-3, 0),
        (SWAP - 3, 0.5, 0.5, 1e-3, -3),
        (SWAP, [1, 1], [0.5, 1.5], 1e-3, 0.5),
        (SWAP, [1e-200, 1e-200], [0.5e-200, 1.5e-200], 1e-3, 0.5e-200),
        ([[1, np.inf], [0, 1]], 0.5, 0.5, 0.1, 1),
        ([[0, 1, 1e16], [1, 1, 0], [0, 0, 0]], 1 / 3, 1 / 3, 1e-3, 0),
        (np.abs(np.subtract.outer(range(3), range(3))), [0.5, 0, 0.5], [0, 0.5, 0.5], 1e-2, 0.5),
        (np.ones((10, 10)), np.full(10, 0.1, np.float32), 0.1, 1, 1),
        ([[4]], 2, 2, 1, 8),
    ],
)
def test_awkward_inputs(cost, a, b, epsilon, expected):
    solution = qdot.solve_chain(cost, [a, b], ["=", "="], epsilon)
    assert solution.converged
    assert solution.cost == pytest.approx(expected, rel=1e-7, abs=0 if expected else 1e-8)


@pytest.mark.parametrize("epsilon", [0.5, 1e-3])
def test_every_form_of_a_cost_gives_the_same_answer(epsilon):
    rng = np.random.default_rng(0)
    axes = [rng.random((3, 3)), line(5) + rng.random((5, 5)), rng.random((2, 2))]
    dense = reduce(np.add.outer, axes).transpose(0, 2, 4, 1, 3, 5).reshape(30, 30)
    allowed = np.isfinite(dense).nonzero()
    _, masses, kinds = random_chain(1, 30, ["=", "<=", None, ">=", "="])
    expected = qdot.solve_chain(dense, masses, kinds, epsilon)
    sparse, grid = sp.coo_matrix((dense[allowed], allowed)), qdot.GridCost(*axes)
    for cost in sparse, grid, [grid, dense, sparse, grid]:
        solution = qdot.solve_chain(cost, masses, kinds, epsilon)
        assert solution.marginals == pytest.approx(expected.marginals, abs=1e-7)
        assert solution.cost == pytest.approx(expected.cost)
        assert solution.plan(2).toarray() == pytest.approx(expected.plan(2).toarray(), abs=1e-7)

        paths = solution.paths(20_000, seed=1)
        pairs = np.histogram2d(paths[:, 1], paths[:, 2], np.arange(31))[0] / len(paths)
        assert pairs == pytest.approx(expected.plan(1).toarray(), abs=0.006)
        assert dense[paths[:, :-1], paths[:, 1:]].sum(axis=1).mean() == pytest.approx(
            expected.cost, rel=0.01
        )
        assert np.array_equal(paths, solution.paths(20_000, seed=1))


def test_sweeps_alone_agree_with_newton(monkeypatch):
    chain = random_chain(2, 10, ["=", "<=", ">=", "<=", "="])
    expected = qdot.solve_chain(*chain, 0.02)
    monkeypatch.setattr(strategy, "NEWTON_BYTES", 0)
    solution = qdot.solve_chain(*chain, 0.02)
    assert solution.iterations > expected.iterations
    assert solution.marginals == pytest.approx(expected.marginals, abs=1e-7)


@pytest.mark.parametrize("iterations", [1, 5, 20])
def test_a_solve_that_is_cut_short_says_so(iterations):
    cost, masses, kinds = random_chain(0, 8, ["=", "<=", "="])
    with pytest.warns(qdot.ConvergenceWarning, match=f"after {iterations} sweeps"):
        solution = qdot.solve_chain(cost, masses, kinds, 1e-3, iterations=iterations)
    over = solution.marginals - masses
    missed = max(abs(over[0]).sum(), over[1].clip(0).sum(), abs(over[2]).sum())
    assert not solution.converged
    assert solution.marginal_error == pytest.approx(missed)
    assert 0 < solution.work < qdot.solve_chain(cost, masses, kinds, 1e-3).work


def test_refuses_just_the_chains_that_the_linear_program_does():
    rng, outcomes = np.random.default_rng(0), []
    for seed, middle in enumerate(itertools.product(LOOSENESS, repeat=3)):
        cost, masses, kinds = random_chain(seed, 4, ["=", *middle, "="])
        cost[rng.random((4, 4)) < 0.45] = np.inf
        optimum = least_cost(cost, masses, kinds)
        outcomes.append(optimum is None)
        if optimum is None:
            with pytest.raises(qdot.InputError):
                qdot.solve_chain(cost, masses, kinds, 1e-3)
        else:
            assert qdot.solve_chain(cost, masses, kinds, 1e-3).cost == pytest.approx(
                optimum, abs=5e-3
            )
    assert 10 < sum(outcomes) < 54


START, END = np.eye(5)[[0, 4]]
WALL, NECK = [1, 1, 0, 1, 1], [1, 1, 0.2, 1, 1]


@pytest.mark.parametrize(
    ("between", "message"),
    [
        ([WALL] * 20, "state 0 in step 0 cannot reach.*sealed"),
        ([1] * 2, "too few steps: it takes at least 5, not 4"),
        ([1, WALL, 1], "closed when it is needed"),
        ([1, 0.1, 1], "caps at step 2 add up to 0.5, but step 0 holds a mass of 1"),
        ([NECK] * 6, "no room for a mass of 0.2. The bottleneck is at state 2, in steps 2 to 5"),
    ],
)
def test_an_impossible_task_names_its_cause(between, message):
    with pytest.raises(qdot.InputError, match=message):
        qdot.solve_chain(line(5), [START, *between, END], ["=", *["<="] * len(between), "="], 0.3)


def test_routes_that_no_path_can_use_do_not_hide_a_bottleneck(monkeypatch):
    monkeypatch.setattr(feasibility, "MOST_EDGES", 50)  # of the 91 routes
    with pytest.raises(qdot.InputError, match="bottleneck is at state 2"):
        qdot.solve_chain(line(5), [START, *[NECK] * 6, END], ["=", *["<="] * 6, "="], 0.3)


def test_a_queue_with_no_room_to_spare_converges():
    solution = qdot.solve_chain(line(5), [START, *[NECK] * 7, END], ["=", *["<="] * 7, "="], 0.3)
    assert solution.converged
    assert solution.marginals[2:7, 2] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kinds": ["=", "<"]}, "step 1 has kind '<'"),
        ({"kinds": ["="]}, "2 marginals but 1 kinds"),
        ({"kinds": [None, None]}, "no step has a constraint"),
        ({"marginals": [[1, 1], [1, 2]]}, "step 1 holds 3, but step 0 holds a mass of 2"),
        ({"marginals": [[1, 1], [3, -1]]}, "step 1: state 1 has mass -1"),
        ({"marginals": [[1, np.nan], 1]}, "step 0: state 1 has mass nan"),
        ({"marginals": [[1, 1, 0], 1]}, "3 masses, but the cost has 2 states"),
        ({"marginals": [None, 1]}, "the marginal is None"),
        ({"marginals": [0, 0]}, "holds no mass"),
        ({"cost": [[0, np.nan], [1, 0]]}, "nan from state 0 to state 1"),
        ({"cost": [SWAP, SWAP]}, "2 steps make 1 moves"),
        ({"cost": line(2) + np.diag([np.inf] * 2), "marginals": [[1, 2]] * 2}, "short of a mass"),
        ({"epsilon": 0}, "epsilon = 0"),
        ({"tolls": [1, 2, 3]}, "tolls must have shape"),
    ],
)
def test_bad_input_names_the_place(change, message):
    good = {"cost": SWAP, "marginals": [1, 1], "kinds": ["=", "="], "epsilon": 1}
    with pytest.raises(qdot.InputError, match=message):
        qdot.solve_chain(**good | change)
