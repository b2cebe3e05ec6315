import pickle

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import qdot
from qdot.study import prepare

# The near exit is 2 moves away, and the far one 4.
STUDY = """
[swarm]
floor = '''
N.S...F
##.####
'''
start = "S"
exits = ["N", "F"]
steps = 9
epsilon = 0.2
"""
FEATURES = [
    {"name": "far", "kind": "through", "region": "F", "cells": 4},
    {"name": "peak", "kind": "peak", "cells": 3},
    {"name": "half_out", "kind": "arrival", "share": 0.5, "cells": 2},
    {"name": "spread", "kind": "spread", "cells": 1},
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("swarm") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def domain(study):
    return prepare(study, FEATURES, {"toll_grid": [2, 2, 3], "toll": 1}).domain


@pytest.fixture(scope="module")
def run(study):
    return qdot.illuminate(study, FEATURES, evaluations=192, workers=2)


def test_the_map_finds_the_price_of_the_far_exit(run):
    elites = run.elites
    assert set(elites.far_bin) == {0, 1, 2, 3}
    excess = elites.cost - (2 + 2 * elites.far)
    assert excess.min() > -1e-5
    assert excess.groupby(elites.far_bin).min().max() < 0.1
    assert (elites.peak <= elites.cap + 1e-5).all()


def test_a_seed_fixes_the_map_whatever_the_workers(study, run):
    pd.testing.assert_frame_equal(
        run.elites, qdot.illuminate(study, FEATURES, evaluations=192, workers=1).elites
    )


def test_tolls_run_evenly_between_their_nodes_and_exits_charge_once(domain):
    genome = np.zeros(len(domain.bounds))
    genome[:3], genome[12:14] = (-1, 0.5, 0.5), (0.2, -1)
    tolls = domain.steering.tolls(genome)
    assert tolls[0] == pytest.approx(np.array([[0, -0.5, 0, 0.5, 0.5, 0.5, 0], [0] * 7]))
    assert tolls[4] == pytest.approx(tolls[0] / 2)
    assert tolls[8, 0] == pytest.approx([0.9, 0, 0, 0, 0, 0, -4.5])
    assert "fare at the exit (row 1, column 7): -4.5" in domain.explain(genome)


def test_the_cost_leaves_out_what_steers_the_crowd(domain):
    genome = np.zeros(len(domain.bounds))
    genome[:12], genome[12:14], genome[-2] = 1, (1, -1), 1
    (cost,), (features,), work = domain.evaluate(genome[None])
    assert (cost, *features[[0, 2]]) == pytest.approx((4, 1, 3.5), abs=0.01)
    assert work > 0


def test_the_usual_caps_reach_down_to_the_least_that_leaves_room(domain):
    # One exit takes a capful at each of 7 steps, and the other at each of 5.
    assert 1 / 12 < domain.steering.caps[0] < 1.15 / 12
    genomes = domain.sample(8, np.random.default_rng(0))
    genomes[:, -2] = 0
    assert np.isfinite(domain.evaluate(genomes)[0]).all()


def test_a_copy_evaluates_alike_in_any_order(domain):
    rng = np.random.default_rng(0)
    genomes = domain.vary(domain.sample(6, rng), domain.sample(6, rng), rng)
    assert ((domain.bounds[:, 0] <= genomes) & (genomes <= domain.bounds[:, 1])).all()
    costs, features, work = domain.evaluate(domain.decode(genomes))
    again = pickle.loads(pickle.dumps(domain)).evaluate(genomes[::-1].copy())
    assert np.array_equal(again[0][::-1], costs)
    assert np.array_equal(again[1][::-1], features)
    assert again[2] == work


def test_an_unconverged_solve_is_no_elite(study):
    run = qdot.illuminate(study, FEATURES[:1], evaluations=32, iterations=3)
    assert 0 < run.summary["failed"] < 32
    for cell in run.elites.cell:
        assert run._domain.flow(run.genome(cell)).solution.converged


def test_a_saved_run_exports_tables_and_animations(run, tmp_path):
    run.save(tmp_path / "run")
    loaded, cell = qdot.load(tmp_path / "run"), run.pick(at_least={"far": 0.5})
    for name in "crowd.csv", "new/crowd.GIF", "crowd.png":
        loaded.export(tmp_path / name, cell)
    table = pd.read_csv(tmp_path / "crowd.csv").set_index(["step", "row", "column"])
    assert table.mass[8, 1, 7] == pytest.approx(run.elites.far[cell])
    frames = loaded._domain.frames(loaded.genome(cell))
    assert frames[8, 0, 6] == pytest.approx(run.elites.far[cell])
    assert np.isnan(frames[:, 1, 0]).all()
    with Image.open(tmp_path / "new/crowd.GIF") as gif, Image.open(tmp_path / "crowd.png") as png:
        assert (gif.n_frames, png.format) == (9, "PNG")
    with pytest.raises(qdot.InputError, match="one elite"):
        loaded.export(tmp_path / "all.gif")
    with pytest.raises(qdot.InputError, match=r"must end in one of .*\.gif, \.csv"):
        loaded.export(tmp_path / "crowd.mp4", cell)


def test_a_resumed_run_is_the_unbroken_one(study, run, tmp_path):
    qdot.illuminate(study, FEATURES, evaluations=75, out=tmp_path / "run")
    pd.testing.assert_frame_equal(qdot.resume(tmp_path / "run", evaluations=192).elites, run.elites)


def test_algorithms_are_compared_on_one_grid(study, tmp_path):
    settings = {"replicates": 1, "evaluations": 48, "workers": 1, "out": tmp_path}
    qdot.compare(study, FEATURES[:2], algorithms="map-elites,ea", **settings)
    runs = [qdot.load(folder.parent) for folder in tmp_path.glob("*/*/run.json")]
    assert [run.summary["features"] for run in runs] == [runs[0].summary["features"]] * 2
    for run in runs:
        assert run.summary["failed"] == 0
        assert (run.elites.cost >= 2 + 2 * run.elites.far - 1e-5).all()


@pytest.mark.parametrize(
    ("feature", "search", "message"),
    [
        ({"kind": "through"}, {}, "feature 'f': add region"),
        ({"kind": "through", "region": "G"}, {}, "unknown region 'G'. Choose from F, N and S"),
        ({"kind": "peak", "share": 0.5}, {}, 'share belongs with kind = "arrival"'),
        ({"kind": "arrival", "share": 90}, {}, "share = 90"),
        ({"kind": "peak"}, {"caps": [0.05, 1]}, "caps: the caps leave no room for a mass of 0.4"),
        ({"kind": "peak"}, {"epsilons": [2, 1]}, "is empty"),
        ({"kind": "peak"}, {"toll_grid": 4}, r"give \[rows, columns\]"),
    ],
)
def test_mistakes_are_refused_before_the_search(study, feature, search, message):
    with pytest.raises(qdot.InputError, match=message):
        prepare(study, [{"name": "f", **feature}], search)


def test_a_problem_is_no_swarm():
    with pytest.raises(qdot.InputError, match=r"needs a study file with a \[swarm\] table"):
        prepare(qdot.Problem([1], [1], [[0]]), FEATURES, {"genome": "swarm"})
