"""What a comparison keeps of each run. Hundreds of runs' genomes would not fit in memory."""

from typing import NamedTuple

from qdot.arrays import Array, State
from qdot.search.candidates import Candidates


class Replicate(NamedTuple):
    name: str  # of its contender
    number: int
    elites: Candidates  # without their genomes
    history: dict[str, Array]
    summary: State
