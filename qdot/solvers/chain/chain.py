"""A chain of steps, checked once so that nothing after it needs to."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qdot.arrays import Floats, Ints, real_array
from qdot.errors import InputError, located
from qdot.solvers.chain.costs import read_moves
from qdot.solvers.chain.kernels import pack
from qdot.transport.problem import TOTALS_TOLERANCE

KINDS = "=", "<=", ">=", None
_WRONG_TOTAL: dict[str | None, tuple[str, str]] = {
    "=": ("step {} holds", "Make the totals agree"),
    "<=": ("the caps at step {} add up to", "Raise the caps"),
    ">=": ("the lower bounds at step {} add up to", "Lower them"),
}


class Chain:
    """The moves between steps, and the least and the most mass at each state of each step.

    Values of all the steps lie end to end in one array, in which step t begins at `first[t]`.
    `mass` is the total that the equalities fix, or None where there is no equality.
    """

    def __init__(
        self,
        cost: Any,
        marginals: Any,
        kinds: Sequence[str | None],
        name_state: Callable[[int], str] = "state {}".format,
    ) -> None:
        self.kinds, self.name_state = _checked_kinds(kinds, marginals), name_state
        self.moves = read_moves(cost, len(self.kinds) - 1)
        self.sizes = [self.moves[0].shape[0], *(move.shape[1] for move in self.moves)]
        self.first = np.cumsum([0, *self.sizes])
        self.low, self.high = np.zeros(self.first[-1]), np.full(self.first[-1], np.inf)
        for step, (given, kind) in enumerate(zip(marginals, self.kinds, strict=True)):
            if kind is not None:
                with located(f"step {step}"):
                    masses = self._checked_masses(given, kind, self.sizes[step])
                if kind != "<=":
                    self.low[self.span(step)] = masses
                if kind != ">=":
                    self.high[self.span(step)] = masses
        self.mass = self._reconciled_mass()
        self.factors = pack(self.moves)

    def span(self, step: int) -> slice:
        return slice(self.first[step], self.first[step + 1])

    def step_of(self, places: Ints) -> Ints:
        return np.searchsorted(self.first, places, side="right") - 1

    def totals(self, values: Floats) -> Floats:
        """The sum at each step."""
        return np.add.reduceat(values, self.first[:-1])

    def read_tolls(self, given: Any) -> Floats:
        """A toll for each state of each step, from one row a step or one row for all."""
        if given is None:
            return np.zeros(self.first[-1])
        if len(set(self.sizes)) > 1:
            raise InputError("tolls need the same number of states at every step.")
        tolls, shape = real_array(given, "tolls", 1, 2), (len(self.sizes), self.sizes[0])
        if tolls.shape not in (shape, shape[1:]):
            raise InputError(f"tolls must have shape {shape[1:]} or {shape}, not {tolls.shape}.")
        if not np.isfinite(tolls).all():
            raise InputError('tolls must be finite. To close a state, bound it by "<=" 0.')
        return np.broadcast_to(tolls, shape).flatten()

    def _checked_masses(self, given: Any, kind: str, size: int) -> Floats:
        if given is None:
            raise InputError(f"the kind is {kind!r}, but the marginal is None. Give its masses.")
        masses = real_array(given, "the marginal", *range(8))
        masses = masses.ravel() if masses.ndim else np.full(size, masses)
        if len(masses) != size:
            raise InputError(
                f"the marginal has {len(masses):,} masses, but the cost has {size:,} states there."
            )
        valid = (masses >= 0) & ((masses < np.inf) | (kind == "<="))
        for state in np.flatnonzero(~valid)[:1]:
            raise InputError(
                f"{self.name_state(state)} has mass {masses[state]}. Give a number of at least 0."
            )
        return masses

    def _reconciled_mass(self) -> float | None:
        """The equalities' total. Bounds that miss it by rounding alone are scaled to meet it."""
        least, most = self.totals(self.low), self.totals(self.high)
        fixed = "=" in self.kinds
        anchor = self.kinds.index("=") if fixed else int(least.argmax())
        mass = float(least[anchor])
        if fixed and mass == 0:
            raise InputError(f"step {anchor} holds no mass. Give it some.")
        for step in np.flatnonzero((least > mass) | (most < mass)).tolist():
            total = least[step] if least[step] > mass else most[step]
            if abs(total - mass) > TOTALS_TOLERANCE * mass:
                says, cure = _WRONG_TOTAL[self.kinds[step]]
                raise InputError(
                    f"{says.format(step)} {total:.10g}, but step {anchor} holds a mass of "
                    f"{mass:.10g}, and mass is conserved. {cure}."
                )
            self.low[self.span(step)] *= mass / total
            self.high[self.span(step)] *= mass / total
        return mass if fixed else None


def _checked_kinds(kinds: Any, marginals: Any) -> list[str | None]:
    try:
        steps, listed = len(marginals), list(kinds)
    except TypeError:
        raise InputError("marginals and kinds must be lists, with one entry a step.") from None
    if len(listed) != steps:
        raise InputError(f"there are {steps} marginals but {len(listed)} kinds. Give one a step.")
    if steps < 2:
        raise InputError(f"a chain needs at least 2 steps, not {steps}.")
    for step, kind in enumerate(listed):
        if not isinstance(kind, str | None) or kind not in KINDS:
            raise InputError(f'step {step} has kind {kind!r}. Use "=", "<=", ">=" or None.')
    if not any(listed):
        raise InputError('no step has a constraint. Give at least one the kind "=".')
    return [kind and str(kind) for kind in listed]
