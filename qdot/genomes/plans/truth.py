"""The true optimum of every cell, by one linear program each. It owes nothing to the search."""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from qdot.arrays import Floats
from qdot.errors import InputError
from qdot.genomes.base import StudyDomain
from qdot.genomes.plans.domain import PlanDomain


def cell_optima(domain: StudyDomain) -> Floats:
    """The least cost in each cell, or inf where no plan reaches it."""
    if not (isinstance(domain, PlanDomain) and domain.space.is_linear):
        raise InputError(
            "truth needs total and share features only, with no fixed_cost, whole_units or "
            "min_flow. Leave it out to measure against the best of all runs."
        )
    space, grid, rules = domain.space, domain.grid, domain.space.rules
    routes = np.flatnonzero(rules.cost < np.inf)
    source, column = np.divmod(routes, rules.columns)
    sites, twice = np.append(source, rules.sources + column), np.tile(np.arange(len(routes)), 2)
    masses = space.network.masses / rules.mass
    balance = LinearConstraint(
        sparse.csr_array((np.ones(len(sites)), (sites, twice))), masses, masses
    )

    # Unit mass, cost and spans keep the solver's absolute tolerances meaningful.
    spans = np.array([axis.edges[-1] - axis.edges[0] for axis in grid.axes])
    scales = np.where(space.has("share"), 1, rules.mass) / spans
    features = sparse.csr_array(rules.weights[:, routes] * scales[:, None])
    cost, axes = rules.cost[routes] * rules.mass / space.unit, np.arange(len(spans))
    optima = np.full(grid.cells, np.inf)
    for cell, bins in enumerate(grid.bins(np.arange(grid.cells))):
        low, high = grid.edges[axes, bins] / spans, grid.edges[axes, bins + 1] / spans
        found = milp(cost, constraints=[balance, LinearConstraint(features, low, high)])
        if found.success:
            optima[cell] = found.fun * space.unit
    return optima
