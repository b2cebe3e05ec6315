"""Plans measured from their definitions, and every plan of a tiny problem."""

import itertools

import numpy as np

import qdot


def random_problem(seed, n, m, surplus=False, forbidden=0.0, whole=False, fixed=False):
    rng = np.random.default_rng(seed)
    # Masses that come from a plan keep the problem feasible, whatever else is forbidden.
    plan = rng.integers(1, 4, (n, m)) if whole else rng.uniform(0.2, 3, (n, m))
    used = np.zeros((n, m), bool)
    used[np.arange(max(n, m)) % n, np.arange(max(n, m)) % m] = True
    plan = plan * (used | (rng.random((n, m)) < 0.2))
    cost = rng.uniform(1, 10, (n, m)).round(2)
    cost[(rng.random((n, m)) < forbidden) & (plan == 0)] = np.inf
    a = plan.sum(axis=1) + surplus * rng.integers(1, 3, n)
    charges = rng.integers(2, 15, (n, m)) if fixed else None
    return qdot.Problem(
        a, plan.sum(axis=0), cost, surplus=surplus, whole_units=whole, fixed_cost=charges
    )


def second_matrix(problem, seed=0):
    return np.random.default_rng(seed + 1000).uniform(0, 5, problem.shape).round(2)


def cost_of(problem, plan):
    charges = 0 if problem.fixed_cost is None else problem.fixed_cost[plan > 0].sum()
    return (plan[plan > 0] * problem.cost[plan > 0]).sum() + charges


def value_of(problem, feature, plan):
    kind, used = feature["kind"], plan > 0
    matrix = feature.get("matrix", np.ones(plan.shape) if kind == "routes" else problem.cost)
    matrix = np.where(used, matrix, 0)
    if kind == "total":
        return (plan * matrix).sum()
    if kind == "share":
        return plan[matrix > feature["above"]].sum() / plan.sum()
    if kind == "worst":
        return matrix[used].max()
    if kind == "routes":
        return matrix.sum()
    if kind == "change":
        return np.maximum(plan - feature["baseline"], 0).sum() / plan.sum()
    if kind == "entropy":
        return -(plan[used] / plan.sum() * np.log(plan[used] / plan.sum())).sum()
    if kind == "python":
        return feature["function"](plan)
    served = problem.b > 0
    means, weights = (plan * matrix).sum(axis=0)[served] / problem.b[served], problem.b[served]
    differences = np.abs(means[:, None] - means) * np.outer(weights, weights)
    return differences.sum() / (2 * weights.sum() * (weights @ means))


def assert_feasible(problem, plan):
    slack = 1e-9 * problem.mass
    assert plan.min() >= 0
    assert np.isfinite(problem.cost[plan > 0]).all()
    assert np.abs(plan.sum(axis=0) - problem.b).max() <= slack
    left = problem.a - plan.sum(axis=1)
    assert (-left if problem.surplus else np.abs(left)).max() <= slack
    assert not problem.whole_units or (plan == plan.round()).all()


def assert_honest(problem, features, run):
    """Every elite is feasible, and has the cost, features and cell that the table gives it."""
    assert len(run.elites)
    for cell, row in run.elites.iterrows():
        plan = run.plan(cell).toarray()
        assert_feasible(problem, plan)
        assert np.isclose(row["cost"], cost_of(problem, plan), rtol=1e-9, atol=0)
        assert row["bound"] <= row["cost"]
        for feature, axis in zip(features, run.summary["features"], strict=True):
            name, edges = axis["name"], axis["edges"]
            if feature["kind"] != "moves":
                error = row[name] - value_of(problem, feature, plan)
                assert abs(error) <= 1e-9 * max(edges[-1] - edges[0], abs(row[name]))
            assert edges[row[f"{name}_bin"]] <= row[name] <= edges[row[f"{name}_bin"] + 1]


def every_plan(problem):
    """All whole-unit plans, by filling one target after another."""

    def fill(left, target):
        if target == len(problem.b):
            yield []
            return
        tops = np.where(
            np.isfinite(problem.cost[:, target]), np.minimum(left, problem.b[target]), 0
        )
        for column in itertools.product(*(range(int(top) + 1) for top in tops)):
            if sum(column) == problem.b[target]:
                yield from ([column, *rest] for rest in fill(left - column, target + 1))

    return [np.array(columns, float).T for columns in fill(problem.a, 0)]


def best_by_cell(problem, features, run, plans):
    edges, best = [axis["edges"] for axis in run.summary["features"]], {}
    for plan in plans:
        values = [value_of(problem, feature, plan) for feature in features]
        if all(e[0] <= value <= e[-1] for e, value in zip(edges, values, strict=True)):
            bins = [
                np.searchsorted(e[:-1], v, "right") - 1 for e, v in zip(edges, values, strict=True)
            ]
            cell = int(np.ravel_multi_index(bins, [len(e) - 1 for e in edges]))
            best[cell] = min(best.get(cell, np.inf), cost_of(problem, plan))
    return best
