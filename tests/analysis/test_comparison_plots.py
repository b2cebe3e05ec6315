import numpy as np
import pytest

import qdot
from qdot.analysis.comparison_plots import histories
from qdot.analysis.replicates import Replicate
from tests.toys import Bowl

NAMES = ["map-elites", "random"]


@pytest.fixture(scope="module")
def comparison():
    return qdot.compare(Bowl(), algorithms=NAMES, replicates=3, evaluations=90, batch=30, workers=1)


def test_typical_maps_are_the_median_runs_on_one_scale(comparison):
    first, second = (panel.collections[0] for panel in comparison.plot("maps").axes[:2])
    assert first.get_clim() == second.get_clim()
    for mesh, name in zip((first, second), NAMES, strict=True):
        runs = comparison.metrics.query(f"algorithm == '{name}'").sort_values("reliability")
        assert (4 - mesh.get_array()).sum() == pytest.approx(runs["qd_score"].iloc[1])


def test_curves_end_at_the_median_score(comparison):
    ends = np.array([line.get_xydata()[-1] for line in comparison.plot("curves").axes[2].lines])
    medians = comparison.metrics.groupby("algorithm")["qd_score"].median()
    assert ends == pytest.approx(np.column_stack([[90, 90], medians]))


def test_a_curve_shows_only_what_every_run_had_found_by_then():
    runs = [
        Replicate("ea", 0, None, {"evaluations": np.array(counts), "best": np.array(best)}, {})
        for counts, best in [([10, 30, 50], [5.0, 3, 1]), ([20, 40], [9.0, 7])]
    ]
    evaluations, values = histories(runs, "best")
    assert (evaluations.tolist(), values.tolist()) == ([20, 30, 40], [[5, 3, 3], [9, 9, 7]])


def test_an_empty_comparison_is_still_reported(tmp_path):
    features = [{"name": name, "range": [5, 6]} for name in "xy"]
    settings = {"algorithms": NAMES, "replicates": 2, "evaluations": 10, "workers": 1}
    empty = qdot.compare(Bowl(), features, out=tmp_path, **settings)
    assert (empty.metrics["reliability"] == 0).all()
    assert "Each of 0 cells" in str(empty)
    assert len(list(tmp_path.glob("*.png"))) == 3
