import numpy as np
import pytest

from qdot import InputError
from qdot.search.grid import OUTSIDE, Axis, Grid


def test_the_edges_of_a_tiny_range():
    grid = Grid([Axis.even("f", 0, 1e-7, 10)])
    values = np.array([[0], [1e-7], [1e9], [-1e-30], [np.nan], [np.inf]])
    assert grid.locate(values).tolist() == [0, 9, OUTSIDE, OUTSIDE, OUTSIDE, OUTSIDE]


@pytest.mark.parametrize("seed", range(20))
def test_cells_agree_with_numpy_on_and_beside_every_edge(seed):
    rng = np.random.default_rng(seed)
    axes = []
    for name in "abcd"[: rng.integers(1, 5)]:
        low = 10 ** rng.uniform(-8, 8)
        high = low * (1 + 10 ** rng.uniform(-3, 3))
        axes.append(Axis.even(name, low, high, int(rng.integers(1, 12)), rng.random() < 0.5))
    edges = np.column_stack([rng.choice(axis.edges, 300) for axis in axes])
    values = np.nextafter(edges, edges * rng.choice([0, 1, 1, 2], edges.shape))
    grid = Grid(axes)
    for point, cell in zip(values, grid.locate(values), strict=True):
        counts, _ = np.histogramdd(point[None], [axis.edges for axis in axes])
        assert cell == (counts.argmax() if counts.any() else OUTSIDE)


def test_counts_get_a_cell_each():
    grid = Grid([Axis.counts("routes", 3, 6)])
    assert grid.locate(np.arange(2.0, 8)[:, None]).tolist() == [OUTSIDE, 0, 1, 2, 3, OUTSIDE]


def test_a_grid_survives_storage():
    grid = Grid([Axis.even("e", 1e-3, 1, 5, log=True), Axis.choices("method", ["a", "b"])])
    again = Grid.from_state(grid.state())
    assert again == grid
    assert (again.axes[0].log, again.axes[1].labels) == (True, ("a", "b"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid([Axis.even(name, 0, 1, 2) for name in "abcde"]), "1 to 4 features"),
        (lambda: Axis.even("f", 0, 1, 10**12), "limit"),
        (lambda: Axis.even("f", 0, 1, 4, log=True), "above 0"),
        (lambda: Axis.even("f", 1, 1 + 1e-15, 100), "Widen"),
    ],
)
def test_impossible_grids_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
