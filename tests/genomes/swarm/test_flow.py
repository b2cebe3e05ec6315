"""Flows against a list of every path, and against a dense solve."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import qdot
from qdot.files.study import read_study
from qdot.files.swarm_table import read_scenario
from qdot.genomes.swarm.flow import Solver

DOMAINS = Path(__file__).parents[3] / "domains"
RING = "S.a\n.#.\n..E\n"


def solved(**table):
    usual = {"floor": RING, "start": "S", "exits": "E", "steps": 7, "epsilon": 0.7}
    return Solver(read_scenario(usual | table, Path())).unsteered()


def test_a_walk_matches_the_list_of_its_paths():
    flow = solved(mass=5, obstacles=[{"area": "a", "during": [2, 3]}])
    strides = np.array([*itertools.product([(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)], repeat=6)])
    paths = np.pad(strides.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
    at_wall, at_a, out = ((paths == tile).all(axis=2) for tile in [(1, 1), (0, 2), (2, 2)])
    legal = ((paths >= 0) & (paths <= 2)).all(axis=(1, 2)) & ~at_wall.any(axis=1)
    legal &= ~at_a[:, 2:4].any(axis=1) & out[:, -1] & (out[:, 1:] >= out[:, :-1]).all(axis=1)
    lengths = np.abs(strides).sum(axis=(1, 2))
    chance = legal * np.exp(-lengths / 0.7)
    chance /= chance.sum()

    expected = np.zeros((7, 3, 3))
    np.add.at(expected, (np.arange(7), *paths[legal].transpose(2, 0, 1)), 5 * chance[legal, None])
    assert flow.mass == pytest.approx(expected)
    assert flow.cost == pytest.approx(5 * chance @ lengths)
    assert flow.through(flow.scenario.regions["a"]) == pytest.approx(chance @ at_a.any(axis=1))
    assert flow.peak() == pytest.approx(expected.reshape(7, 9)[:, 1:-1].max())
    assert flow.arrival(0.5) == pytest.approx(np.interp(0.5, chance @ out[:, 3:], range(3, 7)))
    assert flow.arrival(1) == pytest.approx(6)
    offsets = (paths - np.tensordot(chance, paths, 1)) / 3
    assert flow.spread() == pytest.approx(np.sqrt(chance @ (offsets**2).sum(axis=2)).mean())


@pytest.mark.parametrize(
    ("drift", "steering"),
    [([[-1, 0], [0, 0.5]], [[2, 0], [0, 1]]), ([[0, 1], [0, 0]], [0, 1])],
    ids=["by axis", "double integrator"],
)
def test_steering_matches_a_dense_solve(drift, steering):
    table = {"floor": "S..\n.#E\n", "extent": [[0, 3], [0, 2]], "steps": 4, "epsilon": 3}
    flow = solved(**table, exits=None, goal="E", motion="steer", A=drift, B=steering)
    cost = qdot.control_cost([(x, y) for y in (1.5, 0.5) for x in (0.5, 1.5, 2.5)], drift, steering)
    tiles = np.eye(6)
    marginals = [tiles[0], 1 - tiles[4], 1 - tiles[4], tiles[5]]
    expected = qdot.solve_chain(cost, marginals, ["=", "<=", "<=", "="], 3)
    assert flow.mass.reshape(4, 6) == pytest.approx(expected.marginals)
    assert flow.cost == pytest.approx(expected.cost)


def test_a_cap_binds_everywhere_but_at_the_start_and_the_exit():
    flow = solved(cap=0.2)
    assert flow.solution.converged
    assert flow.peak() == pytest.approx(0.2)
    assert flow.mass.reshape(7, 9)[:, 1:-1].max() == pytest.approx(0.2)
    assert min(flow.mass[1, 0, 0], flow.mass[5, 2, 2]) > 0.59


@pytest.mark.parametrize("name", ["maze", "moving-obstacle"])
def test_the_examples_conserve_mass_and_keep_off_obstacles(name):
    scenario = read_study(DOMAINS / name / "study.toml").subject
    flow = Solver(scenario).unsteered()
    assert flow.solution.converged
    assert scenario.blocked[1:-1].any(axis=(1, 2)).all()
    assert not flow.mass[scenario.blocked].any()
    assert np.array_equal(np.isnan(flow.frames()), scenario.blocked)
    assert flow.mass.sum(axis=(1, 2)) == pytest.approx(scenario.mass, rel=1e-12)
    assert np.abs(flow.mass[0] - scenario.start).sum() < 1e-9 * scenario.mass
    assert np.maximum(flow.mass[-1] - scenario.room_at_end, 0).sum() < 1e-9 * scenario.mass


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"floor": "S.#\n.#.\n#.E\n"}, r"\(row 1, column 1\) in step 0 cannot reach.*sealed"),
        ({"steps": 4}, "too few steps: it takes at least 5, not 4"),
        ({"cap": 0.1}, r"no room for a mass of 0.4. The bottleneck is at \(row"),
        ({"exits": None, "goal": "everywhere", "start": "everywhere", "obstacles": [
            {"area": "a", "during": [3, 3]}], "cap": 0.13}, "caps at step 3 add up to 0.91"),
        ({"motion": "steer", "B": [1, 0]}, "uncontrollable"),
    ],
)  # fmt: skip
def test_an_impossible_scenario_names_its_cause(change, message):
    with pytest.raises(qdot.InputError, match=message):
        solved(**change)
