"""Whether forbidden routes leave any plan, and if not, who is to blame."""

import numpy as np

from qdot.arrays import Bools, Floats
from qdot.errors import InputError, listing
from qdot.solvers.network import Network
from qdot.transport.problem import Problem


def require_feasible(problem: Problem) -> None:
    """Raise an InputError that names the cause unless the problem has a plan."""
    if problem.cost.max() < np.inf:
        return
    network = Network(problem)
    forbidden = np.isinf(network.restrict(problem.cost))
    vertex = network.solve(forbidden.astype(np.float64))
    used = np.zeros(network.shape, bool)
    used.flat[vertex.routes] = vertex.flows > 0
    if not (used & forbidden).any():
        return

    sources = [problem.sources.names[index] for index in network.sources]
    targets = [problem.targets.names[index] for index in network.targets]
    short, suppliers = _bottleneck(~forbidden.T, used.T)
    cause = (
        f"{_group('target', targets, short, network.b)} can be served only by "
        f"{_group('source', sources, suppliers, network.a)}"
    )
    if not network.has_spare:
        stuck, outlets = _bottleneck(~forbidden, used)
        stranded = (
            f"{_group('source', sources, stuck, network.a)} may serve only "
            f"{_group('target', targets, outlets, network.b)}"
        )
        cause = f"{stranded}, and {cause}"
    cause = cause.replace("only by no", "by no").replace("only no", "no")
    raise InputError(f"no plan exists: {cause}. Allow more routes, or change those masses.")


def _bottleneck(allowed: Bools, used: Bools) -> tuple[Bools, Bools]:
    """Rows with more mass than all the columns open to them, and those columns.

    `used` marks a plan with the least possible mass on forbidden routes.
    """
    rows = np.zeros(len(allowed), bool)
    columns = np.zeros(allowed.shape[1], bool)
    new_rows = np.arange(len(rows)) == (used & ~allowed).any(axis=1).argmax()
    while new_rows.any():
        rows |= new_rows
        new_columns = allowed[new_rows].any(axis=0) & ~columns
        columns |= new_columns
        new_rows = (used[:, new_columns] & allowed[:, new_columns]).any(axis=1) & ~rows
    return rows, columns


def _group(side: str, names: list[str], chosen: Bools, masses: Floats) -> str:
    members = [names[index] for index in np.flatnonzero(chosen)]
    if not members:
        return f"no {side}"
    plural = "s" if len(members) > 1 else ""
    return f"{side}{plural} {listing(members)} (mass {masses[chosen].sum():.10g})"
