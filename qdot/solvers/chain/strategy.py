"""Which method to use when: most chains need a few sweeps, and some need everything."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qdot.arrays import Floats
from qdot.solvers.chain.ascent import Ascent
from qdot.solvers.chain.chain import Chain
from qdot.solvers.chain.newton import RouteTable, route_table
from qdot.solvers.chain.solution import ChainSolution

TOLERANCE = 1e-9
ITERATIONS = 10_000

TRIAL_SWEEPS = 12
COOLING = 4  # from one epsilon to the next
ROUGH_TOLERANCE, ROUGH_SWEEPS = 1e-3, 300  # at each epsilon but the last
NEWTON_BYTES = 2**29


def solve(
    chain: Chain,
    tolls: Floats,
    epsilon: float,
    tolerance: float = TOLERANCE,
    iterations: int = ITERATIONS,
    when_slow: Callable[[Chain], None] | None = None,
) -> ChainSolution:
    """Solve a chain whose bounds can all be reached. `when_slow` may raise to stop a hard one."""
    if chain.mass is not None:  # a toll that everyone pays would only cost precision
        tolls = tolls - np.repeat(np.minimum.reduceat(tolls, chain.first[:-1]), chain.sizes)
    strategy = _Strategy(chain, tolls, iterations)
    ascent = strategy.begin(epsilon)
    if not strategy.sweep(ascent, tolerance, TRIAL_SWEEPS):
        if when_slow:
            when_slow(chain)
        strategy.cool(ascent)
        strategy.converge(ascent, tolerance, iterations)
    mass = ascent.measure()
    return ChainSolution(ascent, mass, tolerance, strategy.sweeps, strategy.work)


class _Strategy:
    """Shares one budget of sweeps between the ascents at several epsilons."""

    def __init__(self, chain: Chain, tolls: Floats, budget: int) -> None:
        self.chain, self.tolls, self.budget = chain, tolls, budget
        self.ascents: list[Ascent] = []
        self.past_sweeps = self.past_work = 0
        self.needs_newton = False

    @property
    def sweeps(self) -> int:
        return self.past_sweeps + sum(ascent.sweeps for ascent in self.ascents)

    @property
    def work(self) -> int:
        return self.past_work + sum(ascent.work for ascent in self.ascents)

    @cached_property
    def routes(self) -> RouteTable:
        return route_table(self.chain.moves)

    def begin(self, epsilon: float) -> Ascent:
        """A new ascent. Only the first and the newest are kept, as each holds a kernel."""
        if len(self.ascents) > 1:
            dropped = self.ascents.pop()
            self.past_sweeps += dropped.sweeps
            self.past_work += dropped.work
        self.ascents.append(Ascent(self.chain, self.tolls, epsilon))
        return self.ascents[-1]

    def sweep(self, ascent: Ascent, tolerance: float, sweeps: int) -> bool:
        return ascent.accelerate(tolerance, min(sweeps, self.budget - self.sweeps))

    def cool(self, final: Ascent) -> None:
        """Find duals for `final` by way of larger epsilons, at which mass moves more freely.

        They rise only until sweeps get somewhere: starting from the largest cost would let one
        penalty of 1e16 swamp the duals.
        """
        cost = self.chain.factors.cost
        spread = cost.max(where=cost < np.inf, initial=0) + np.ptp(self.tolls)
        ascent, levels = final, 0
        while ascent.epsilon < spread / 16 and self.sweeps < self.budget:
            if ascent.error <= ROUGH_TOLERANCE:
                break
            levels += 1
            ascent = self.begin(final.epsilon * COOLING**levels)
            self.sweep(ascent, ROUGH_TOLERANCE, TRIAL_SWEEPS)
        for level in reversed(range(levels)):
            self.converge(ascent, ROUGH_TOLERANCE, ROUGH_SWEEPS)
            coarser, ascent = ascent, self.begin(final.epsilon * COOLING**level) if level else final
            ascent.inherit(coarser)

    def converge(self, ascent: Ascent, tolerance: float, sweeps: int) -> None:
        """Sweep until that has cost as much as a few Newton steps would, then take those."""
        stop = min(self.sweeps + sweeps, self.budget)
        patience = 3 if self.needs_newton else self._sweeps_worth_newton(ascent)
        if not self.sweep(ascent, tolerance, min(patience, sweeps)) and self.sweeps < stop:
            self.needs_newton = True
            ascent.newton(self.routes, tolerance, stop - self.sweeps)

    def _sweeps_worth_newton(self, ascent: Ascent) -> int:
        states, bounds = max(self.chain.sizes), len(ascent.duals)
        routes = sum(move.route_count for move in self.chain.moves)
        if 8 * states * (2 * states + bounds) + 40 * routes > NEWTON_BYTES:
            return self.budget
        step_work = states * (2 * routes + states * bounds // 4)
        return 3 + step_work * self.sweeps // self.work
