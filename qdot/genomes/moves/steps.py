"""A list of moves as instructions that a planner can follow."""

from typing import NamedTuple

import numpy as np

from qdot.arrays import Floats
from qdot.genomes.plans.space import Space


class Leg(NamedTuple):
    """In some step, a source sends mass to one target in place of another. "" is its own stock."""

    step: int
    source: str
    from_target: str
    to_target: str
    mass: float
    cost_after_step: float

    def text(self) -> str:
        old, new = (
            f"{self.source}->{target}" if target else f"the surplus of {self.source}"
            for target in (self.from_target, self.to_target)
        )
        return f"move {self.mass:,.7g} from {old} to {new}"


def legs_of(space: Space, genome: Floats, amounts: Floats, costs: Floats) -> list[Leg]:
    problem, network, legs = space.problem, space.network, []
    sources = [problem.sources.names[index] for index in network.sources]
    targets = [*(problem.targets.names[index] for index in network.targets), ""]
    for step, move in enumerate(genome[amounts > 0]):
        source, column = np.divmod(move[1:][move[1:] >= 0].astype(np.int64), network.shape[1])
        figures = float(amounts[step]), float(costs[step])
        for giver, old, new in zip(source, column, np.roll(column, -1), strict=True):
            legs.append(Leg(step + 1, sources[giver], targets[old], targets[new], *figures))
    return legs


def steps_text(legs: list[Leg], cost: float) -> str:
    lines, step = [], 0
    for leg in legs:
        if leg.step != step:
            saving, cost, step = cost - leg.cost_after_step, leg.cost_after_step, leg.step
            lines.append(f"step {step} {'saves' if saving >= 0 else 'costs'} {abs(saving):,.7g}:")
        lines.append(f"  {leg.text()}")
    return "\n".join(lines) or "no steps: keep the current plan"
