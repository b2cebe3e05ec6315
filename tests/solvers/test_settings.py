import re
from pathlib import Path

import numpy as np
import pytest

import qdot
from qdot.solvers import attempt
from qdot.solvers.methods import METHODS

PROBLEM = qdot.Problem.from_dataset("ellipse", 4)


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("sinkorn", {}, "Did you mean 'sinkhorn'"),
        ("sinkhorn", {"epsilom": 1}, "Did you mean 'epsilon'"),
        ("exact", {"epsilon": 1}, "'exact': unknown setting 'epsilon'"),
        ("sinkhorn", {"epsilon": 0}, "epsilon must be a number above 0"),
        ("sinkhorn", {"epsilon": np.nan}, "epsilon must be"),
        ("sinkhorn", {"epsilon": np.inf}, "epsilon must be"),
        ("sinkhorn", {"epsilon": "0.1"}, "epsilon must be"),
        ("sinkhorn", {"iterations": 2.5}, "iterations must be a whole number"),
        ("sinkhorn", {"iterations": True}, "iterations must be a whole number"),
        ("sinkhorn", {"rounding": "no"}, "rounding must be True or False"),
        ("sinkhorn", {"warm_start": [0, 0]}, "an earlier Solution"),
        ("bregman", {"beta": 1.5}, "beta must be a number from 0.01 to 1"),
        ("beta", {"epsilon": 10, "outlier_distance": 1}, "allows no iteration"),
        ("genetic", {"family": 10**12}, "Lower family"),
    ],
)
def test_a_bad_setting_is_named(method, settings, message):
    with pytest.raises(qdot.InputError, match=message):
        qdot.solve(PROBLEM, method, **settings)


def test_a_warm_start_must_fit_the_problem():
    with pytest.raises(qdot.InputError, match="shape"):
        qdot.solve(PROBLEM, "sinkhorn", warm_start=qdot.solve(qdot.Problem([1], [1], [[0]])))
    with pytest.raises(qdot.InputError, match="needs potentials"):
        qdot.solve(PROBLEM, "sinkhorn", warm_start=qdot.solve(PROBLEM, "hungarian"))


@pytest.mark.parametrize("method", ["exact", "lp", "sinkhorn"])
def test_numbers_are_taken_in_any_type_and_caps_at_any_size(method):
    solution = attempt(PROBLEM, method, iterations=1e30, max_work=np.int64(10**12))
    assert solution.converged
    assert type(solution.settings["iterations"]) is type(solution.settings["max_work"]) is int


@pytest.mark.parametrize("method", METHODS)
def test_defaults_and_tuning_ranges_are_valid(method):
    for setting in METHODS[method].declared:
        default = setting.default_for(PROBLEM, {})
        for value in [default, *map(setting.type, setting.tuning_range(PROBLEM) or ())]:
            assert value is None or setting.checked(value, PROBLEM) == value


def test_the_manual_names_every_method_and_setting():
    manual = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text()
    names = set(METHODS).union(*(method.settings for method in METHODS.values()))
    assert names <= set(re.findall(r"`([a-z_-]+)`", manual))
