"""Forward and backward messages, and Sinkhorn's sweep over them.

A path's mass is the product of the kernels along it and of one scaling at each state that it
visits. So a state's mass is its scaling, times all that leads to it, times all that follows it.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.solvers.chain.kernels import BACKWARD, EXP_WORK, FORWARD, Kernels, pass_factor


class Messages(NamedTuple):
    """Logarithms, with the steps end to end."""

    first: Ints  # (step): where its states begin
    scaling: Floats
    before: Floats
    after: Floats
    scratch: Floats  # (4, the most states at a step)


class Bounds(NamedTuple):
    """The bounds that can bind, in order of step. Each has a dual, which adds to a log scaling."""

    first: Ints  # (step): its first bound
    place: Ints  # in the messages
    mass: Floats
    log_mass: Floats
    base: Floats  # the log scaling with a dual of 0
    lowest: Floats  # of the dual: 0 for a lower bound on the mass, else -inf
    highest: Floats  # 0 for a cap, else inf
    unit_mass: bool  # whether an equality fixes the total, which is then scaled to 1


def new_messages(first: Ints, scaling: Floats) -> Messages:
    scratch = np.empty((4, np.diff(first).max()))
    return Messages(first, scaling, np.zeros(first[-1]), np.zeros(first[-1]), scratch)


@kernel
def cross(kernels: Kernels, messages: Messages, direction: int, move: int) -> int:
    """Bring the message across one move. Returns the work done."""
    first, scaling, scratch = messages.first, messages.scaling, messages.scratch
    message = messages.before if direction == FORWARD else messages.after
    origin, arrival = (move, move + 1) if direction == FORWARD else (move + 1, move)
    logs, spare = scratch[0, : first[origin + 1] - first[origin]], scratch[2:].reshape(-1)
    sent, scaled = message[first[origin] :], scaling[first[origin] :]
    for k in range(len(logs)):
        logs[k] = sent[k] + scaled[k]
    schedule = kernels.factors.schedule
    work, row, last = 0, 0, schedule[direction, move, 1] - 1
    for factor in range(schedule[direction, move, 0], last + 1):
        row = 1 - row
        out = scratch[row, : len(logs)]
        if factor == last:
            out = message[first[arrival] : first[arrival + 1]]
        work += pass_factor(kernels, factor, logs, out, spare)
        logs = out
    return work


@kernel
def send(kernels: Kernels, messages: Messages, direction: int) -> int:
    """Bring the message along the whole chain. Returns the work done."""
    moves, work = len(messages.first) - 2, 0
    for k in range(moves):
        work += cross(kernels, messages, direction, k if direction == FORWARD else moves - 1 - k)
    return work


@kernel
def log_total(messages: Messages, step: int) -> float:
    """The log of the mass of all paths, if both messages at this step are up to date."""
    scaling, before, after = messages.scaling, messages.before, messages.after
    peak, total = -np.inf, 0.0
    for k in range(messages.first[step], messages.first[step + 1]):
        term = before[k] + scaling[k] + after[k]
        if term > peak:
            peak, total = term, total * np.exp(peak - term) + 1
        elif term > peak - 40:
            total += np.exp(term - peak)
    return float(peak + np.log(total))


@kernel
def sweep(
    kernels: Kernels, messages: Messages, bounds: Bounds, duals: Floats, updated: Floats
) -> tuple[float, float, int]:
    """Meet each step's bounds in turn, starting from `duals`, and write the new ones.

    Returns the most mass that this shifted at a step, the dual objective, and the work done.
    """
    first, scaling, before, after, _ = messages
    _, places, mass, log_mass, base, lowest, highest, _ = bounds
    for k in range(len(duals)):
        scaling[places[k]] = base[k] + duals[k]
    work = send(kernels, messages, int64(BACKWARD)) + 2 * EXP_WORK * len(duals)
    before[: first[1]] = 0.0
    if bounds.unit_mass:
        before[: first[1]] = -log_total(messages, int64(0))

    shifted, value, last = 0.0, 0.0, len(first) - 2
    for step in range(last + 1):
        if step:
            work += cross(kernels, messages, int64(FORWARD), step - 1)
        shift = 0.0
        for k in range(bounds.first[step], bounds.first[step + 1]):
            place = places[k]
            meeting = log_mass[k] - (base[k] + before[place] + after[place])
            updated[k] = min(max(meeting, lowest[k]), highest[k])
            value += mass[k] * updated[k]
            if updated[k] != duals[k]:
                scaling[place] = base[k] + updated[k]
                now = 1.0 if updated[k] == meeting else np.exp(updated[k] - meeting)
                shift += mass[k] * abs(now - np.exp(duals[k] - meeting))
        shifted = max(shifted, shift)
    total = log_total(messages, last)
    if bounds.unit_mass:
        return shifted, value - (total - before[0]), work
    return shifted / max(np.exp(total), 1e-300), value - np.exp(total), work
