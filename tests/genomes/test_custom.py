import numpy as np
import pytest

import qdot
from tests.toys import Bowl

STUDY = """
domain = "ridge.py:{name}"
[[features]]
name = "x"
range = [0, 1]
cells = 4
[search]
evaluations = 2000
{more}
"""
CODE = """
import qdot

def ridge(v):
    return abs(v[0] - v[1]), [v[0]]

class Ridge(qdot.VectorDomain):
    def __init__(self):
        super().__init__([[0, 1], [0, 1]])

    def evaluate(self, genomes):
        return abs(genomes[:, 0] - genomes[:, 1]), genomes[:, :1]
"""


def study(folder, name, more="", code=CODE):
    (folder / "ridge.py").write_text(code)
    (folder / "study.toml").write_text(STUDY.format(name=name, more=more))
    return folder / "study.toml"


@pytest.mark.parametrize(("name", "more"), [("Ridge", ""), ("ridge", "bounds = [[0, 1], [0, 1]]")])
def test_a_study_names_a_class_or_a_function(tmp_path, name, more):
    run = qdot.illuminate(study(tmp_path, name, more))
    assert len(run.elites) == 4
    assert run.elites["objective"].max() < 0.01


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("Rigde", CODE, "Did you mean 'ridge'"),
        ("ridge", CODE, "needs bounds"),
        ("ridge", "\n\nimport no_such_module", r"ridge\.py, line 3: ModuleNotFoundError"),
        ("ridge", "def ridge(:", r"ridge\.py, line 1: SyntaxError"),
        ("ridge", "ridge = 3", "lacks sample, vary and evaluate"),
    ],
)
def test_mistakes_in_the_code_are_named(tmp_path, name, code, message):
    with pytest.raises(qdot.InputError, match=message):
        qdot.illuminate(study(tmp_path, name, code=code))


def test_any_object_with_the_three_methods_will_do():
    class Bits:
        maximize = True

        def sample(self, count, rng):
            return np.zeros((count, 12), bool)

        def vary(self, parents, mates, rng):
            return parents ^ (rng.random(parents.shape) < 0.1)

        def evaluate(self, genomes):
            return genomes[:, 4:].sum(axis=1), genomes[:, :4].sum(axis=1)

    run = qdot.illuminate(Bits(), [{"name": "set", "range": [0, 5], "cells": 5}], evaluations=9000)
    assert run.elites["objective"].tolist() == [8] * 5
    assert run.genome(4).tolist() == [True] * 12


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"evaluatons": 5}, "Did you mean 'evaluations'"),
        ({"evaluations": 0}, "evaluations = 0"),
        ({"operators": ["gauss"]}, "Did you mean 'gaussian'"),
        ({"algorithm": "mapelites"}, "Did you mean 'map-elites'"),
        ({"gap": 0.1}, "no bounds"),
        ({"workers": 0}, "at least 1"),
        ({"features": [{"name": "x"}]}, "needs a range"),
        ({"features": [{"name": "x", "range": [1, 1]}]}, "low below high"),
        ({"features": [{"name": "cell", "range": [0, 1]}]}, "Rename"),
        ({"features": [{"name": "x", "range": [0, 1]}]}, "gave 2 features, but the map has 1"),
    ],
)
def test_mistakes_in_the_settings_are_named(keywords, message):
    with pytest.raises(qdot.InputError, match=message):
        qdot.illuminate(Bowl(), **keywords)
