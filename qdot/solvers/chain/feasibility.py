"""Whether any way through a chain meets its bounds, and if not, why."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from qdot.arrays import Bools, Floats, Ints
from qdot.errors import InputError, listing
from qdot.solvers.chain.chain import Chain
from qdot.solvers.chain.kernels import BACKWARD, FORWARD, temper
from qdot.solvers.chain.messages import cross, new_messages, send

MOST_EDGES = 10_000_000  # of a flow network; a larger chain is left to fail to converge
MOST_STEPS = 10_000  # to try in working out how many would do
FLOW_UNITS = 2**29  # scipy's flows are 32-bit integers


def require_paths(chain: Chain) -> None:
    """Raise an InputError unless a path runs through every state that must hold mass."""
    if not _forbids_routes(chain) and chain.totals(chain.high).all():
        return
    reach = _Reach(chain)
    stranded = (chain.low > 0) & ~reach.usable
    if not stranded.any():
        if not reach.usable.any():
            raise InputError("no path leads through all the steps. Allow more routes or states.")
        return
    step = int(chain.step_of(np.flatnonzero(stranded))[0])
    stuck = (stranded & ~reach.leads_on)[chain.span(step)]
    direction = BACKWARD if stuck.any() else FORWARD
    states = stuck if stuck.any() else stranded[chain.span(step)]
    names = _names(chain, np.flatnonzero(states))
    fault = (
        f"the mass at {names} in step {step} cannot reach any place where it may end"
        if direction == BACKWARD
        else f"no mass can reach {names} by step {step}"
    )
    at_an_end = step == (0 if direction == BACKWARD else len(chain.moves))
    repeats = len(set(chain.moves)) == len(set(chain.sizes)) == 1
    cause = reach.explain(direction, states) if at_an_end and repeats else None
    raise InputError(f"{fault}. {cause or 'Allow more routes, or relax the bounds on the way.'}")


def require_capacity(chain: Chain) -> None:
    """Raise an InputError if a maximum flow shows that the bounds leave too little room."""
    if not _forbids_routes(chain) or not (found := bottleneck(chain)):
        return
    missing, full, short = found
    if len(full):
        steps = chain.step_of(full)
        states, counts = np.unique(full - chain.first[steps], return_counts=True)
        when = f"step {steps[0]}" if steps[0] == steps[-1] else f"steps {steps[0]} to {steps[-1]}"
        raise InputError(
            f"the caps leave no room for a mass of {missing:.4g}. The bottleneck is at "
            f"{_names(chain, states[np.argsort(-counts, kind='stable')])}, in {when}. "
            "Raise the caps there, or add steps."
        )
    step = chain.step_of(short)[-1]
    states = short[short >= chain.first[step]] - chain.first[step]
    raise InputError(
        f"the allowed routes leave {_names(chain, states)} short of a mass of {missing:.4g} at "
        f"step {step}. Allow more routes, add steps, or change the masses."
    )


def bottleneck(chain: Chain) -> tuple[float, Ints, Ints] | None:
    """The mass that cannot be placed, the caps that stop it and the lower bounds that go short.

    None if all can be placed, or the chain is too large to tell. Rounding only ever relaxes.
    """
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    if not chain.low.any() or (links := _usable_links(chain)) is None:
        return None
    unit, count = (chain.mass or chain.low.sum()) / FLOW_UNITS, len(chain.low)
    low = np.floor(chain.low / unit)
    room = np.minimum(np.ceil(chain.high / unit) - low, 2 * FLOW_UNITS)
    # Each state is an entrance and an exit. The mass that it must hold is taken away at the
    # one and handed back at the other, and the last step leads round to the first.
    entrance, exit_ = np.arange(count), np.arange(count) + count
    loop, source, sink = 2 * count + np.arange(3)
    edges: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
        (entrance, exit_, room),
        (source, exit_, low),
        (entrance, sink, low),
        (loop, entrance[chain.span(0)], 2 * FLOW_UNITS),
        (exit_[chain.span(len(chain.moves))], loop, 2 * FLOW_UNITS),
        *((exit_[here], entrance[there], 2 * FLOW_UNITS) for here, there in links),
    ]
    columns = zip(*(np.broadcast_arrays(*edge) for edge in edges), strict=True)
    tails, heads, capacity = (np.concatenate(column).astype(np.int32) for column in columns)
    network = sp.csr_array((capacity, (tails, heads)), (sink + 1, sink + 1))
    network.eliminate_zeros()
    flow = maximum_flow(network, source, sink).flow
    missing = low.sum() - flow[[source]].sum(dtype=np.int64)
    if not missing:
        return None

    residual = network.astype(np.int64) - flow
    residual.eliminate_zeros()
    near = np.zeros(sink + 1, bool)
    near[breadth_first_order(residual, source, return_predecessors=False)] = True
    full = near[entrance] & ~near[exit_] & (chain.high > chain.low)
    short = ~near[entrance] & (low > 0)
    unfed = flow[:, [sink]].toarray()[:count, 0] < low
    last_short = chain.step_of(np.flatnonzero(unfed))[-1]
    short[chain.first[last_short + 1] :] = False
    return float(missing * unit), np.flatnonzero(full), np.flatnonzero(short)


def _usable_links(chain: Chain) -> list[tuple[Ints, Ints]] | None:
    """Each move's routes that lie on some whole path, or None if there are too many.

    With few steps to spare, which is when caps bite, they are a small part of all the routes.
    """
    if sum(move.route_count for move in set(chain.moves)) > MOST_EDGES:
        return None
    routes = {move: move.routes() for move in set(chain.moves)}
    usable, links, count = _Reach(chain).usable, [], 0
    for step, move in enumerate(chain.moves):
        here = chain.first[step] + routes[move].source
        there = chain.first[step + 1] + routes[move].target
        kept = usable[here] & usable[there]
        links.append((here[kept], there[kept]))
        count += kept.sum()
        if count > MOST_EDGES:
            return None
    return links


class _Reach:
    """Which states a path can come to, and go on from. Messages tell: their zeros are exact."""

    def __init__(self, chain: Chain) -> None:
        self.chain, cost = chain, chain.factors.cost
        self.kernels = temper(chain.factors._replace(cost=np.where(cost < np.inf, 0.0, cost)), 1.0)
        messages = new_messages(chain.first, _logs(chain.high > 0))
        for direction in FORWARD, BACKWARD:
            send(self.kernels, messages, direction)
        self.reached, self.leads_on = messages.before > -np.inf, messages.after > -np.inf
        self.usable = self.reached & self.leads_on & (chain.high > 0)

    def explain(self, direction: int, states: Bools) -> str | None:
        """Say if more steps would join `states` to the far end, over all that is ever open."""
        is_open = (self.chain.high > 0).reshape(len(self.chain.sizes), -1)
        between = is_open[1:-1].any(axis=0) | (len(is_open) == 2)
        pair = new_messages(self.chain.first[:3].copy(), np.zeros(2 * len(states)))
        origin, message = (0, pair.before) if direction == FORWARD else (1, pair.after)
        front = seen = is_open[-origin]
        for moves in range(1, MOST_STEPS):
            pair.scaling[self.chain.span(origin)] = _logs(front)
            cross(self.kernels, pair, direction, 0)
            arrived = message[self.chain.span(1 - origin)] > -np.inf
            if (seen | arrived)[states].all():
                if moves < len(is_open):
                    return "Whatever way there is, is closed when it is needed. Open it for longer."
                return (
                    f"There are too few steps: it takes at least {moves + 1}, not {len(is_open)}."
                )
            front, seen = arrived & between & ~seen, seen | arrived
            if not front.any():
                return "The way is sealed, however many steps there are. Open a way through."
        return None


def _forbids_routes(chain: Chain) -> bool:
    return any(move.route_count < move.shape[0] * move.shape[1] for move in chain.moves)


def _logs(mask: Bools) -> Floats:
    return np.where(mask, 0.0, -np.inf)


def _names(chain: Chain, states: Ints) -> str:
    return listing([chain.name_state(state) for state in states.tolist()], 4)
