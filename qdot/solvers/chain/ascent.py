"""Maximise the dual of a chain at one epsilon: by accelerated sweeps, or by Newton's method."""

import numpy as np

from qdot.arrays import Floats
from qdot.solvers.chain.chain import Chain
from qdot.solvers.chain.kernels import BACKWARD, EXP_WORK, FORWARD, least_cost, temper
from qdot.solvers.chain.messages import Bounds, log_total, new_messages, send, sweep
from qdot.solvers.chain.newton import RouteTable, newton_step

HISTORY = 10  # sweeps that Anderson's extrapolation looks back on
PATIENCE = 40  # Newton steps without progress before rounding is taken to be the cause


class Ascent:
    """The duals of a chain at one epsilon. `sweeps` and `work` count what was spent on them.

    `error` is the most mass that meeting one step's bounds would shift, as a share of the total.
    """

    def __init__(self, chain: Chain, tolls: Floats, epsilon: float) -> None:
        self.chain, self.epsilon = chain, epsilon
        self.kernels = temper(chain.factors, epsilon)
        fixed = chain.mass is not None
        self.unit = chain.mass or float(chain.totals(chain.low).max()) or 1.0
        low, high = chain.low / self.unit, chain.high / self.unit
        scaling = np.where(high > 0, -tolls / epsilon, -np.inf)
        if not fixed:  # then constant factors do not cancel
            least = sum(least_cost(axis) for move in chain.moves for axis in move.axes)
            scaling[chain.span(0)] -= least / epsilon + np.log(self.unit)
        place = np.flatnonzero((low > 0) | ((high > 0) & (high < (1 if fixed else np.inf))))
        floored, capped = low[place] > 0, high[place] < np.inf
        mass = np.where(floored, low[place], high[place])
        self.bounds = Bounds(
            first=np.searchsorted(place, chain.first),
            place=place,
            mass=mass,
            log_mass=np.log(mass),
            base=scaling[place],
            lowest=np.where(capped, -np.inf, 0.0),
            highest=np.where(floored, np.inf, 0.0),
            unit_mass=fixed,
        )
        self.equality = floored & capped
        self.messages = new_messages(chain.first, scaling)
        self.duals, self.value, self.error = np.zeros(len(place)), -np.inf, np.inf
        self.sweeps, self.work = 0, EXP_WORK * len(self.kernels.weight)
        self._sent: tuple[int, ...] = ()  # the directions whose messages match the duals

    def inherit(self, coarser: "Ascent") -> None:
        """Start from the potentials that were found at a larger epsilon."""
        own = np.where(self.equality, self.bounds.log_mass, 0)
        self.duals = own + (coarser.duals - own) * (coarser.epsilon / self.epsilon)
        self.value, self.error, self._sent = -np.inf, np.inf, ()

    def accelerate(self, tolerance: float, sweeps: int) -> bool:
        """Sweep, starting each sweep from Anderson's mix of the last few. True if converged."""
        root, stop = np.sqrt(self.bounds.mass), self.sweeps + sweeps
        moves, turns = np.empty((2, HISTORY, len(root)))
        gram, known = np.zeros((HISTORY, HISTORY)), 0
        start, last = self.duals, None
        while self.sweeps < stop:
            if not self._try(start):
                start, known = self.duals, 0
                continue
            if self._done(tolerance):
                return True
            start, residual = self.duals, root * (self.duals - start)
            if last:
                row, known = known % HISTORY, known + 1
                depth = min(known, HISTORY)
                moves[row], turns[row] = self.duals - last[0], residual - last[1]
                # einsum keeps clear of BLAS, whose sums depend on its number of threads.
                gram[row, :depth] = np.einsum("ik,k", turns[:depth], turns[row])
                gram[:depth, row] = gram[row, :depth]
                system = gram[:depth, :depth] + np.diag(1e-10 * gram.diagonal()[:depth] + 1e-100)
                mix = np.linalg.solve(system, np.einsum("ik,k", turns[:depth], residual))
                start = self._allowed(self.duals - np.einsum("i,ik", mix, moves[:depth]))
                self.work += 3 * depth * len(root)
            last = self.duals, residual
        return False

    def newton(self, routes: RouteTable, tolerance: float, sweeps: int) -> bool:
        """Take damped Newton steps, each followed by a sweep. True if converged."""
        damping, stop, least, idle = 1e-2, self.sweeps + sweeps, np.inf, 0
        while self.sweeps < stop and idle < PATIENCE:
            mass = self.measure()[self.bounds.place]
            if self.error <= tolerance:
                return True
            value, step = self.value, self._newton_step(routes, mass, damping)
            idle, least = (0, self.error) if self.error < 0.9 * least else (idle + 1, least)
            for length, factor in (1, 1 / 4), (1 / 3, 2), (1 / 9, 4), (0, 8):
                start = self.duals + length * step if length else self.duals
                if self.sweeps < stop and self._try(start):
                    damping = min(max(damping * factor, 1e-13), 1e3)
                    break
            if self.value > value + 1e3 * self._rounding():
                idle = 0
        return False

    def measure(self) -> Floats:
        """The mass at each state and step, in units. Updates the messages and `error`."""
        bounds, messages, first = self.bounds, self.messages, self.chain.first
        if not self._sent:
            messages.scaling[bounds.place] = bounds.base + self.duals
        for direction in {FORWARD, BACKWARD}.difference(self._sent):
            self.work += send(self.kernels, messages, direction)
        self._sent = FORWARD, BACKWARD
        if bounds.unit_mass:
            messages.before[:] -= log_total(messages, 0)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            logs = messages.before + messages.scaling + messages.after
            if bounds.unit_mass:  # rounding in the messages must not create or lose mass
                logs -= np.repeat(np.maximum.reduceat(logs, first[:-1]), self.chain.sizes)
            mass: Floats = np.exp(logs)
            if bounds.unit_mass:
                mass /= np.repeat(self.chain.totals(mass), self.chain.sizes)
            held = mass[bounds.place]
            meeting = self.duals + bounds.log_mass - np.log(held)
            allowed = self._allowed(meeting)
            met = np.where(allowed == meeting, bounds.mass, np.exp(np.log(held) - self.duals))
            shifts = np.zeros(len(mass))
            shifts[bounds.place] = np.abs(met - held)
            total = max(mass[: first[1]].sum(), 1e-300)
            self.error = float(self.chain.totals(shifts).max() / total)
        self.work += 2 * EXP_WORK * len(mass)
        return mass

    def _try(self, start: Floats) -> bool:
        """Sweep from `start`. Keep the result if it is no worse, as it cannot be from `duals`."""
        updated = np.empty_like(start)
        shifted, value, work = sweep(self.kernels, self.messages, self.bounds, start, updated)
        self.sweeps, self.work = self.sweeps + 1, self.work + work
        if start is not self.duals and not value >= self.value - self._rounding():
            self._sent = ()
            return False
        self.duals, self.value, self.error, self._sent = updated, value, shifted, (FORWARD,)
        return True

    def _done(self, tolerance: float) -> bool:
        if self.error <= tolerance:  # so far the sweep's estimate
            self.measure()
        return self.error <= tolerance

    def _newton_step(self, routes: RouteTable, mass: Floats, damping: float) -> Floats:
        """The step with the slack bounds held at 0, and those that it would make slack."""
        bounds, duals = self.bounds, self.duals
        missing = bounds.mass - mass
        free = self.equality | (self._allowed(duals + missing / bounds.mass) != 0)
        # A state with far too little mass has too little curvature to say how far to go.
        diagonal = damping * bounds.mass + np.where(missing > mass, missing, 0)
        gradient, dampings, change = np.zeros((3, len(self.messages.scaling)))
        gradient[bounds.place], dampings[:] = missing, np.inf
        for _ in range(4):
            dampings[bounds.place] = np.where(free, diagonal, np.inf)
            change[bounds.place] = np.where(free, 0, -duals)
            self.work += newton_step(
                routes, self.epsilon, self.messages, gradient, dampings, change
            )
            wanted = duals + change[bounds.place]
            allowed = self._allowed(wanted)
            if np.array_equal(wanted, allowed):
                break
            free &= wanted == allowed
        return np.nan_to_num(allowed - duals, posinf=0, neginf=0)

    def _allowed(self, duals: Floats) -> Floats:
        return np.minimum(np.maximum(duals, self.bounds.lowest), self.bounds.highest)

    def _rounding(self) -> float:
        """How far rounding alone may move the dual objective."""
        return float(4e-15 * (1 + abs(self.value) + (np.abs(self.duals) * self.bounds.mass).sum()))
