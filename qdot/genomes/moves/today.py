"""The plan that moves start from. It must be feasible, since moves keep every site's total."""

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError
from qdot.genomes.plans.rules import pack
from qdot.genomes.plans.space import Space
from qdot.transport.plan import Plan
from qdot.transport.problem import TOTALS_TOLERANCE, Problem


def packed_baseline(space: Space, plan: Plan) -> Floats:
    _check(space.problem, plan)
    network, flows = space.network, space.network.restrict(plan.toarray()).copy()
    if network.has_spare:
        flows[:, -1] = network.a - flows.sum(axis=1)
    routes = np.flatnonzero(flows > space.rules.dust)
    return pack(routes, flows.flat[routes], len(routes))


def _check(problem: Problem, plan: Plan) -> None:
    for k in np.flatnonzero(np.isinf(problem.cost[plan.source, plan.target]))[:1]:
        raise InputError(
            f"the baseline sends mass {problem.route_name(plan.source[k], plan.target[k])}, which "
            "is forbidden. Give that route a cost."
        )
    for k in np.flatnonzero(plan.mass % 1)[: problem.whole_units]:
        route = problem.route_name(plan.source[k], plan.target[k])
        raise InputError(
            f"the baseline sends {plan.mass[k]} {route}. Round it, or drop whole_units."
        )
    sides = zip(
        ("source", "target"), (problem.sources, problem.targets), plan.marginals(), strict=True
    )
    for side, sites, moved in sides:
        excess = moved - sites.mass
        missed = excess if side == "source" and problem.surplus else np.abs(excess)
        if missed.max() > TOTALS_TOLERANCE * problem.mass:
            k = missed.argmax()
            raise InputError(
                f"the baseline moves {moved[k]:.10g} for {side} {sites.names[k]}, whose mass is "
                f"{sites.mass[k]:.10g}. Moves need a feasible plan to start from: correct it, or "
                'use genome = "plan" with a change feature.'
            )
