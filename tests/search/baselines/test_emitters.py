import numpy as np
import pytest
from numpy.testing import assert_equal
from ribs.archives import GridArchive

import qdot
from qdot.execution.threads import Threads
from qdot.files.state import read_state, write_state
from qdot.search.baselines.thresholds import Thresholds
from qdot.search.settings import Stops
from qdot.study import prepare
from tests.toys import Bowl, bowl_optima


@pytest.mark.parametrize(("rate", "floor"), [(None, -np.inf), (0.1, -1.0)])
@pytest.mark.usefixtures("quick_pyribs")
def test_thresholds_judge_as_the_archive_of_pyribs_does(rate, floor):
    rng = np.random.default_rng(0)
    ours = Thresholds(20, 3, rate, rng)
    ours.floor = floor
    theirs = GridArchive(
        solution_dim=3, dims=[20], ranges=[(0, 20)], learning_rate=rate, threshold_min=floor
    )
    for _ in range(30):
        points, merit, cells = rng.random((12, 3)), rng.normal(size=12), rng.integers(20, size=12)
        status, value = ours.offer(points, merit, cells)
        expected = theirs.add(points, merit, cells[:, None] + 0.5)
        assert_equal(status, expected["status"])
        assert value == pytest.approx(expected["value"])
    assert_equal(ours.points[theirs.data("index")], theirs.data("solution"))


@pytest.mark.parametrize("algorithm", ["cma-me", "cma-mae"])
def test_emitters_come_far_nearer_to_each_cells_optimum_than_chance(algorithm):
    domain = Bowl()
    domain.bounds, domain.worst = np.array([[-1.0, 1.0]] * 12), None
    ours, chance = (
        qdot.illuminate(domain, algorithm=name, evaluations=12_000, batch=36, threshold_rate=0.1)
        for name in (algorithm, "random")
    )
    assert len(ours.elites) == 64
    excess = [(run.elites["objective"] - bowl_optima()).mean() for run in (ours, chance)]
    assert 0 < excess[0] < excess[1] / 2


def test_with_thresholds_that_never_rise_cma_mae_is_a_plain_optimiser():
    run = qdot.illuminate(Bowl(), algorithm="cma-mae", threshold_rate=0, batch=12, evaluations=1500)
    assert run.summary["best"] < 1e-9


def test_long_vectors_get_a_diagonal_covariance_and_resume_too(tmp_path):
    domain = Bowl()
    domain.bounds = np.array([[-1.0, 1.0]] * 300)
    study = prepare(domain, None, {"algorithm": "cma-mae", "batch": 20})
    first, second = study.new_search(), study.new_search()
    first.run(Threads(1), Stops(evaluations=100))
    write_state(tmp_path / "state.npz", first.state())
    second.restore(read_state(tmp_path / "state.npz"))
    for search in first, second:
        search.run(Threads(1), Stops(evaluations=200))
    assert_equal(second.algorithm.state(), first.algorithm.state())
    assert first.algorithm.state()["emitters"][0]["covariance"]["cov"].shape == (300,)
