import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from ribs.visualize import grid_archive_heatmap, parallel_axes_plot

import qdot
from tests.toys import Bowl

pytestmark = pytest.mark.usefixtures("quick_pyribs")


def by_cell(archive):
    data = archive.data()
    return {key: column[np.argsort(data["index"])] for key, column in data.items()}


@pytest.mark.parametrize("maximize", [False, True])
def test_pyribs_holds_and_draws_the_same_elites(maximize):
    features = [Bowl.features[0], Bowl.features[1] | {"cells": 5}]
    settings = {"maximize": maximize, "worst": 0 if maximize else 4, "depth": 2}
    run = qdot.illuminate(Bowl(), features, evaluations=60, **settings)
    archive, elites = run.to_ribs(), run.elites
    data, merit = by_cell(archive), elites["objective"] * (1 if maximize else -1)
    assert_array_equal(data["index"], elites["cell"])
    assert_array_equal(data["objective"], merit)
    assert_array_equal(data["measures"], elites[["x", "y"]])
    assert_array_equal(data["solution"], [run.genome(cell) for cell in elites["cell"]])
    assert archive.stats.qd_score == pytest.approx(run.history["qd_score"].iloc[-1])
    heatmap, lines = Figure().subplots(2)
    grid_archive_heatmap(archive, heatmap)
    assert_array_equal(heatmap.collections[0].get_array().T.compressed(), merit)
    parallel_axes_plot(archive, lines)


@pytest.mark.parametrize(
    ("low", "high", "log"),
    [(0, 1e-7, False), (0.1, 0.7, False), (-3e15, 1e16, False), (1e-9, 7, True)],
)
def test_elites_on_the_edges_keep_their_cells(low, high, log):
    edges = (np.geomspace if log else np.linspace)(low, high, 50)
    feature = {"name": "x", "range": [low, high], "cells": 49, "log": log}
    for values in edges[:-1], np.nextafter(edges[1:], -np.inf):
        scheduler = qdot.Scheduler([[0, 1]], [feature], batch=49)
        scheduler.ask()
        scheduler.tell(np.arange(49), values)
        data = by_cell(scheduler.result().to_ribs())
        assert_array_equal(data["index"], np.arange(49))
        assert_array_equal(data["objective"], -np.arange(49))
        expected = np.log10(values) if log else values
        assert data["measures"][:, 0] == pytest.approx(expected, abs=1e-9 * np.ptp(expected))


def test_an_empty_map_gives_an_empty_archive():
    features = [{"name": name, "range": [5, 6]} for name in "xy"]
    assert qdot.illuminate(Bowl(), features, evaluations=10).to_ribs().empty
