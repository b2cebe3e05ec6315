"""Runs that were saved earlier are compared only if their cells mean the same."""

import pytest
from pandas.testing import assert_frame_equal

import qdot
from tests.toys import Bowl


def saved(folder, features=None, **settings):
    """Replicates draw no picture, and so are quicker to make than other runs."""
    settings = {"algorithms": "ea", "replicates": 1, "evaluations": 60, "workers": 1} | settings
    qdot.compare(Bowl(), features, out=folder / "made", **settings)
    return next(folder.glob("made/*/0")).rename(folder / "run")


def test_a_comparisons_folder_gives_its_report_again(tmp_path):
    settings = {"replicates": 11, "evaluations": 20, "workers": 1}
    first = qdot.compare(Bowl(), algorithms="map-elites,blind=random", out=tmp_path, **settings)
    again = qdot.compare_runs([tmp_path, tmp_path / "blind" / "3"])
    assert_frame_equal(again.metrics, first.metrics)


def test_only_runs_that_differ_in_nothing_but_the_seed_are_replicates(tmp_path):
    settings = [{"seed": 0}, {"seed": 1}, {"population": 5}, {"algorithms": "random"}]
    runs = [saved(tmp_path / str(k), **each) for k, each in enumerate(settings)]
    found = qdot.compare_runs(runs).metrics[["algorithm", "replicate"]]
    assert found.to_numpy().tolist() == [
        ["ea", 0],
        ["ea", 1],
        ["ea:population=5", 0],
        ["random", 0],
    ]


def test_copies_and_unequal_budgets_are_pointed_out(tmp_path, caplog):
    runs = [saved(tmp_path / str(k), evaluations=n) for k, n in enumerate([60, 60, 70])]
    assert "same number of evaluations" in str(qdot.compare_runs(runs))
    assert "share a seed" in caplog.text


@pytest.mark.parametrize(
    ("feature", "settings", "message"),
    [
        ({"cells": 4}, {}, r"y \(4 cells from -1 to 1\).*one grid only"),
        ({"range": [-1, 1.000001]}, {}, r"to 1\.000001.*one grid only"),
        ({"name": "z"}, {}, "one grid only"),
        ({}, {"maximize": True}, "one objective"),
    ],
)
def test_maps_of_different_things_are_refused(tmp_path, feature, settings, message):
    features = [Bowl.features[0], Bowl.features[1] | feature]
    runs = saved(tmp_path / "a"), saved(tmp_path / "b", features, **settings)
    with pytest.raises(qdot.InputError, match=message):
        qdot.compare_runs(runs)
