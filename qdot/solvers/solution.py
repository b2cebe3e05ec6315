"""What every solver returns."""

from dataclasses import dataclass, field

from qdot.arrays import Floats
from qdot.transport.plan import Plan


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan, with what is known of its quality.

    `cost` is the transport cost of `plan`, without any regulariser. `marginal_error` is the mass
    by which it misses the sources and the targets, summed. `potentials` holds one dual value a
    source and one a target. `work` counts arithmetic, the same on every machine: one unit is about
    one multiply-add on one route.
    """

    plan: Plan
    cost: float
    converged: bool
    marginal_error: float
    work: int
    iterations: int
    potentials: tuple[Floats, Floats] | None = field(default=None, repr=False)
