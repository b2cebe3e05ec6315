"""Choose elites that stand for a map, where a page cannot hold them all."""

import numpy as np

from qdot.arrays import Ints
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates


def best_of_blocks(domain: StudyDomain, elites: Candidates, sides: Ints) -> Ints:
    """The row of the best elite in each block of cells with these `sides`, best first."""
    ranked = np.argsort(-elites.objective if domain.maximize else elites.objective, kind="stable")
    blocks = domain.grid.bins(elites.cell[ranked]) // sides
    _, firsts = np.unique(np.ravel_multi_index(blocks.T, domain.grid.shape), return_index=True)
    return ranked[np.sort(firsts)]


def coarse_to_fine(domain: StudyDomain, elites: Candidates) -> list[int]:
    """Every row, in an order of which any first part covers the map evenly."""
    order: dict[int, None] = {}
    parts = 1
    while len(order) < elites.rows:
        rows = best_of_blocks(domain, elites, -(-domain.grid.sides // parts))
        # The order may be cut within a level, where the best first would favour one corner.
        order |= dict.fromkeys(np.random.default_rng(0).permutation(rows).tolist())
        parts *= 2
    return list(order)
