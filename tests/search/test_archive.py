from collections import defaultdict

import numpy as np
import pytest

from qdot.search.archive import Archive
from qdot.search.candidates import NO_PARENT, Candidates
from qdot.search.grid import Axis, Grid
from qdot.search.rows import take_rows
from qdot.search.selection import select_mates, select_parents

GRID = Grid([Axis.even("x", 0, 1, 7), Axis.even("y", 0, 1, 8)])


def candidates(objective, features, first_id=0):
    ids = first_id + np.arange(len(objective))
    parents = np.full((len(ids), 2), NO_PARENT)
    return Candidates(ids[:, None], objective, features, GRID.locate(features), ids, parents, ids)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("depth", [1, 3])
@pytest.mark.parametrize("batch", [1, 17, 400])
def test_it_keeps_the_best_of_each_cell(maximize, depth, batch):
    rng = np.random.default_rng(batch)
    offered = candidates(rng.normal(size=400), rng.uniform(-0.1, 1.1, (400, 2)))
    archive = Archive(GRID, maximize=maximize, depth=depth)
    for start in range(0, 400, batch):
        archive.add(offered.take(slice(start, start + batch)))

    by_cell = defaultdict(list)
    for row in np.argsort(-offered.objective if maximize else offered.objective):
        if offered.cell[row] >= 0:
            by_cell[offered.cell[row]].append(row)
    members = archive.members
    assert sorted(members.ids) == sorted(row for rows in by_cell.values() for row in rows[:depth])
    assert sorted(members.ids[archive.elite_rows()]) == sorted(rows[0] for rows in by_cell.values())
    assert archive.filled == len(by_cell)
    assert (members.genomes[:, 0] == members.ids).all()


@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 4), (40,)])
def test_a_large_batch_keeps_each_genome_with_its_row(dtype, shape):
    rng, grid = np.random.default_rng(0), Grid([Axis.even(name, 0, 1, 30) for name in "xy"])
    offered = candidates(rng.normal(size=3000), np.asfortranarray(rng.random((3000, 2))))
    genomes = rng.integers(100, size=(3000, *shape)).astype(dtype)
    offered = offered._replace(genomes=genomes, cell=grid.locate(offered.features))
    archive = Archive(grid)
    for half in slice(1500), slice(1500, None):
        archive.add(offered.take(half))
    for kept, column in zip(archive.members, offered, strict=True):
        np.testing.assert_array_equal(kept, column[archive.ids])
    rows = rng.integers(3000, size=500)
    np.testing.assert_array_equal(take_rows(genomes, rows), genomes[rows], strict=True)


def test_gains_say_by_how_much_each_candidate_won():
    gain, kept = Archive(GRID).add(candidates(np.array([5.0, 6, 3, 3]), np.zeros((4, 2))))
    assert gain.tolist() == [np.inf, 0, 2, 0]
    assert kept.ids.tolist() == [2]


def test_refining_loses_no_elite():
    rng = np.random.default_rng(0)
    archive, sizes = Archive(GRID, coarseness=2), []
    for step, coarseness in enumerate([1, 0]):
        archive.add(candidates(rng.normal(size=300), rng.random((300, 2)), 300 * step))
        before = sorted(archive.members.ids)
        archive.refine(coarseness)
        assert sorted(archive.members.ids) == before
        sizes.append(len(before))
    assert sizes == [2 * 2, 4 * 4]


@pytest.fixture
def left_half():
    """An archive with its first four columns filled, whose objective is the row."""
    bins = np.indices((4, 8)).reshape(2, -1).T
    archive = Archive(GRID)
    archive.add(candidates(bins[:, 1].astype(float), (bins + 0.5) / GRID.shape))
    return archive


def test_selection_leans_as_it_is_told(left_half):
    def chosen_bins(bias):
        rows = select_parents(left_half, 4000, bias, np.random.default_rng(0))
        return GRID.bins(left_half.members.cell[rows])

    assert chosen_bins("uniform").mean(axis=0) == pytest.approx([1.5, 3.5], abs=0.1)
    assert chosen_bins("best")[:, 1].mean() < 1.5
    assert chosen_bins("worst")[:, 1].mean() > 5.5
    # One of four rivals stands on the frontier with chance 1 - (3/4)**4.
    assert (chosen_bins("frontier")[:, 0] == 3).mean() == pytest.approx(0.684, abs=0.03)


def test_mates_come_from_nearby_cells(left_half):
    parents = np.tile(np.arange(left_half.size), 20)
    mates = select_mates(left_half, parents, 1, np.random.default_rng(0))
    bins = GRID.bins(left_half.members.cell)
    assert np.abs(bins[parents] - bins[mates]).max() == 1
    assert (mates != parents).mean() > 0.95
