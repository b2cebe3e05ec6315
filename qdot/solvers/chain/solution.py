"""A solved chain, and what can be read from it without forming the tensor of all paths."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.errors import InputError
from qdot.limits import check_memory
from qdot.solvers.chain.ascent import Ascent
from qdot.solvers.chain.kernels import (
    BACKWARD,
    DENSE,
    FORWARD,
    Kernels,
    least_cost,
    pass_factor,
    temper,
)
from qdot.solvers.chain.messages import Messages, log_total, new_messages, send
from qdot.transport.plan import Plan


class ChainSolution:
    """How the mass moves through the steps.

    `marginals[t]` is the mass at each state of step t: an array of shape (steps, states), or a
    list where the steps differ in size. `marginal_error` is the most mass by which one step misses
    its bounds. `converged` says that the bounds are met and that no slack one still pushes, both
    within the tolerance. `work` counts about one unit a multiply-add, the same on every machine.
    """

    def __init__(
        self, ascent: Ascent, mass: Floats, tolerance: float, iterations: int, work: int
    ) -> None:
        chain, mass = ascent.chain, mass * ascent.unit
        if not np.isfinite(mass).all():
            raise InputError(
                'the mass overflows. Fix the total with a step of kind "=", or raise epsilon.'
            )
        self._chain = chain
        self._kernels, self._messages = ascent.kernels, ascent.messages
        self.marginals: Any = (
            mass.reshape(len(chain.sizes), -1)
            if len(set(chain.sizes)) == 1
            else np.split(mass, chain.first[1:-1])
        )
        missed = np.maximum(chain.low - mass, 0) + np.maximum(mass - chain.high, 0)
        self.marginal_error = float(chain.totals(missed).max())
        self.converged = bool(ascent.error <= tolerance)
        self.iterations, self.work = iterations, work

    @cached_property
    def cost(self) -> float:
        """The cost of all the moves, without tolls or entropy."""
        factors, epsilon = self._chain.factors, self._kernels.epsilon
        # The kernel of these costs is the plain one, times the cost.
        priced = np.full_like(factors.cost, -np.inf)
        np.log(factors.cost, out=priced, where=(factors.cost > 0) & (factors.cost < np.inf))
        priced *= -epsilon
        priced += factors.cost
        excess = _mean_cost(
            self._kernels, temper(factors._replace(cost=priced), epsilon), self._messages
        )
        moves = self._chain.moves
        least = {move: sum(map(least_cost, move.axes)) for move in set(moves)}
        return float(self.marginals[0].sum() * (excess + sum(least[move] for move in moves)))

    def plan(self, step: int) -> Plan:
        """The mass on each route from `step` to the next."""
        chain, (_, scaling, before, after, _) = self._chain, self._messages
        if not isinstance(step, int | np.integer) or not 0 <= step < len(chain.moves):
            raise InputError(f"step is {step!r}. Plans leave steps 0 to {len(chain.moves) - 1}.")
        move, here, there = chain.moves[step], chain.span(step), chain.span(step + 1)
        source, target, cost = move.routes()
        logs = (before[here] + scaling[here])[source] + (scaling[there] + after[there])[target]
        logs -= (cost - sum(map(least_cost, move.axes))) / self._kernels.epsilon
        mass = np.exp(logs - logs.max())
        return Plan(source, target, mass * (self.marginals[step].sum() / mass.sum()), move.shape)

    def paths(self, count: int, seed: int = 0) -> Ints:
        """The states that `count` random agents visit, of shape (count, steps)."""
        if not isinstance(count, int | np.integer) or count < 0:
            raise InputError(f"count is {count!r}. Give a whole number of agents.")
        steps, start = len(self.marginals), self.marginals[0]
        check_memory(8 * int(count) * steps, f"{count:,} paths", "Sample fewer.")
        rng, paths = np.random.default_rng(seed), np.empty((steps, count), np.int64)
        paths[0] = rng.choice(len(start), count, p=start / start.sum())
        factors, kernels = self._chain.factors, self._kernels
        _, scaling, _, after, scratch = self._messages
        for step in range(steps - 1):
            # Redo the backward message factor by factor, then undo it for each agent.
            there, span = self._chain.span(step + 1), range(*factors.schedule[BACKWARD, step])
            logs = [scaling[there] + after[there]]
            for factor in span[:-1]:
                logs.append(np.empty_like(logs[0]))
                pass_factor(kernels, factor, logs[-2], logs[-1], np.empty(scratch.size))
            paths[step + 1] = paths[step]
            for factor in reversed(span):
                _draw(kernels, factor, logs.pop(), rng.random(count), paths[step + 1])
        return paths.T.copy()

    def share_visiting(self, states: ArrayLike) -> float:
        """The share of the mass that is ever at one of `states`, given as indices or a mask."""
        chain, scaling = self._chain, self._messages.scaling.copy()
        try:
            for step in range(len(chain.sizes) if np.size(states) else 0):
                scaling[chain.span(step)][np.ravel(states)] = -np.inf
        except IndexError:
            raise InputError(
                f"states must be indices below {min(chain.sizes)}, or a mask of that length."
            ) from None
        avoiding = new_messages(chain.first, scaling)
        avoiding.before[chain.span(0)] = self._messages.before[chain.span(0)]
        send(self._kernels, avoiding, BACKWARD)
        return max(0.0, -float(np.expm1(log_total(avoiding, 0) - log_total(self._messages, 0))))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<ChainSolution: {len(self.marginals)} steps, cost {self.cost:.6g}, {state}>"


@kernel
def _mean_cost(kernels: Kernels, priced: Kernels, messages: Messages) -> float:
    """Pass each forward message on once an axis, through the priced factor on that axis."""
    first, scaling, before, after, _ = messages
    schedule, mean = kernels.factors.schedule, 0.0
    scratch = np.empty(messages.scratch.shape)
    for move in range(len(first) - 2):
        here, there = first[move], first[move + 1]
        total, span = log_total(messages, move + 1), schedule[FORWARD, move]
        for axis in range(span[0], span[1]):
            logs, row = scratch[0, : there - here], 0
            for k in range(len(logs)):
                logs[k] = before[here + k] + scaling[here + k]
            for factor in range(span[0], span[1]):
                row = 1 - row
                out = scratch[row, : first[move + 2] - there]
                chosen = priced if factor == axis else kernels
                pass_factor(chosen, factor, logs, out, scratch[2:].reshape(-1))
                logs = out
            for k in range(len(logs)):
                mean += np.exp(logs[k] + scaling[there + k] + after[there + k] - total)
    return mean


@kernel
def _draw(kernels: Kernels, factor: int, logs: Floats, luck: Floats, states: Ints) -> None:
    """Move each agent from a sum that `pass_factor` makes to one of its terms, by weight."""
    factors = kernels.factors
    first_row, width = factors.layout[factor, 0], factors.layout[factor, 2]
    offset = factors.layout[factor, 3] - factors.starts[first_row]
    others, terms, weights = len(logs) // width, np.empty(width, np.int64), np.empty(width)
    for agent in range(len(states)):
        j, r = states[agent] // others, states[agent] % others
        begin, end = factors.starts[first_row + j], factors.starts[first_row + j + 1]
        peak, total = -np.inf, 0.0
        for k in range(end - begin):
            terms[k] = r * width + k
            if factors.layout[factor, 3] != DENSE:
                terms[k] = factors.columns[begin + k + offset]
            weights[k] = logs[terms[k]] - factors.cost[begin + k] / kernels.epsilon
            peak = max(peak, weights[k])
        for k in range(end - begin):
            total += np.exp(weights[k] - peak)
            weights[k] = total
        k = 0
        while k < end - begin - 1 and weights[k] <= luck[agent] * total:
            k += 1
        states[agent] = terms[k]
