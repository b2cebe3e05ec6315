"""A map as an archive of pyribs."""

import numpy as np
from ribs.archives import GridArchive

from qdot.arrays import Floats
from qdot.errors import InputError
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.grid import Axis


def grid_archive(domain: StudyDomain, elites: Candidates) -> GridArchive:
    grid, sign = domain.grid, 1 if domain.maximize else -1
    edges = [_evened(axis, axis.edges) for axis in grid.axes]
    for axis, even in zip(grid.axes, edges, strict=True):
        if not np.allclose(np.diff(even) / (even[1] - even[0]), 1, rtol=1e-3):
            raise InputError(f"pyribs needs cells of one width, and {axis.name}'s are not.")
    archive = GridArchive(
        solution_dim=int(np.prod(elites.genomes.shape[1:])),
        dims=grid.shape,
        ranges=[(even[0], even[-1]) for even in edges],
        epsilon=0,
        qd_score_offset=sign * (domain.worst or 0),
        solution_dtype=elites.genomes.dtype,
    )
    if not elites.rows:
        return archive
    measures = np.column_stack([*map(_evened, grid.axes, elites.features.T)])
    bins = grid.bins(elites.cell).T
    centres = np.column_stack([(e[k] + e[k + 1]) / 2 for e, k in zip(edges, bins, strict=True)])
    # pyribs rounds in its own way, so an elite on an edge must move a hair into its cell.
    for share in np.logspace(-15, 0, 6):
        astray = archive.index_of(measures) != elites.cell
        measures[astray] += share * (centres - measures)[astray]
    archive.add(elites.genomes.reshape(elites.rows, -1), sign * elites.objective, measures)
    return archive


def _evened(axis: Axis, values: Floats) -> Floats:
    return np.log10(values) if axis.log else values
