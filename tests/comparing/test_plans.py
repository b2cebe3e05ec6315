"""Comparisons on a transport problem whose true map has a closed form."""

import numpy as np
import pytest

import qdot
from qdot.search.algorithm import ALGORITHMS

SWAPS = 1 - np.eye(2)
# A plan that swaps a mass t costs 1 + t, so a cell's optimum lies on its lower edge.
PROBLEM = qdot.Problem([0.5, 0.5], [0.5, 0.5], 1 + SWAPS)
FEATURE = {"name": "t", "kind": "total", "matrix": SWAPS, "range": [0.05, 1.55], "cells": 5}
OPTIMA = 1 + np.array([0.05, 0.35, 0.65, 0.95])  # the last cell is out of reach
SMALL = {"replicates": 1, "evaluations": 150, "batch": 30, "workers": 1}


def test_every_algorithm_is_measured_against_each_cells_optimum(tmp_path):
    paper = "paper=map-elites:guided=false:operators=marry+perturb"
    algorithms = [*ALGORITHMS, "genetic-ot", paper]
    found = qdot.compare(
        PROBLEM, [FEATURE], algorithms=algorithms, truth=True, out=tmp_path, **SMALL
    )
    metrics = found.metrics.set_index("algorithm")
    assert (metrics["evaluations"] == 150).all()
    assert (metrics["work"] > 0).all()
    for name, row in metrics.iterrows():
        elites = qdot.load(tmp_path / name / "0").elites
        assert row["coverage"] == len(elites) / 4
        assert row["reliability"] == pytest.approx(
            (OPTIMA[elites["cell"]] / elites["cost"]).sum() / 4
        )
    assert metrics["reliability"]["map-elites"] == pytest.approx(1, abs=1e-3)
    assert {*qdot.load(tmp_path / "paper" / "0").summary["operators"]} == {
        "sample",
        "marry",
        "perturb",
    }

    again = qdot.compare_runs(tmp_path / "paper", truth=True).metrics
    assert again["reliability"][0] == metrics["reliability"]["paper"]


def test_truth_is_refused_before_anything_runs_unless_the_features_are_linear(tmp_path):
    features = [{"name": "routes", "kind": "routes"}]
    with pytest.raises(qdot.InputError, match="truth needs"):
        qdot.compare(PROBLEM, features, algorithms="ea", truth=True, out=tmp_path, **SMALL)
    assert not list(tmp_path.iterdir())


def test_runs_of_another_problem_on_the_same_grid_are_refused(tmp_path):
    dearer = qdot.Problem([0.5, 0.5], [0.5, 0.5], 1 + SWAPS * [0.5, 1])
    for name, problem in ("a", PROBLEM), ("b", dearer):
        qdot.compare(problem, [FEATURE], algorithms="random", out=tmp_path / name, **SMALL)
    with pytest.raises(qdot.InputError, match="one problem"):
        qdot.compare_runs([tmp_path / "a", tmp_path / "b"])
