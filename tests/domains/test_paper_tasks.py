"""The retina and the arm, against plain versions of their definitions."""

from itertools import product
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

import qdot
from qdot.study import prepare

DOMAINS = Path(__file__).parents[2] / "domains"
SIZES = 8, 8, 4, 2, 1


@pytest.fixture(scope="module")
def retina():
    return prepare(DOMAINS / "retina" / "study.toml", None, {}).domain


def layers(genome):
    """Each layer's weights as (heads, tails), and its biases."""
    weights = np.split(genome[:106].astype(float), [64, 96, 104])
    biases = np.split(genome[106:].astype(float), [8, 12, 14])
    return [(w.reshape(len(b), -1), b) for w, b in zip(weights, biases, strict=True)]


def adjacency(genome):
    matrix, starts = np.zeros((23, 23)), np.cumsum([0, *SIZES])
    for k, (weights, _) in enumerate(layers(genome)):
        matrix[starts[k + 1] : starts[k + 2], starts[k] : starts[k + 1]] = weights != 0
    return matrix


def test_performance_and_connection_cost(retina):
    genomes = retina.sample(60, np.random.default_rng(0))
    performance, features = retina.evaluate(genomes)
    pixels = np.array(list(product([-1, 1], repeat=8)))[:, ::-1]
    left, right = {1, 4, 5, 7, 11, 13, 14, 15}, {2, 7, 8, 10, 11, 13, 14, 15}
    truth = np.array([k % 16 in left and k // 16 in right for k in range(256)])
    x = np.array([*np.arange(-3.5, 4), *np.arange(-3.5, 4), -2, -1, 1, 2, -1, 1, 0])
    for genome, found, (cost, _) in zip(genomes, performance, features, strict=True):
        signal = pixels
        for weights, biases in layers(genome):
            signal = np.tanh(20 * (signal @ weights.T + biases))
        assert found == np.where(truth, signal[:, 0] > 0, signal[:, 0] < 0).mean()
        assert cost == (adjacency(genome) * (1 + (x[:, None] - x) ** 2)).sum()


def spectral_modularity(edges):
    """Leicht and Newman's method by LAPACK. NaN where a split is not unique."""
    excess = edges - np.outer(edges.sum(axis=1), edges.sum(axis=0)) / edges.sum()
    waiting, total = [np.flatnonzero((edges + edges.T).any(axis=0))], 0
    while waiting:
        module = waiting.pop()
        block = (excess + excess.T)[np.ix_(module, module)]
        block -= np.diag(block.sum(axis=1))
        values, vectors = np.linalg.eigh(block)
        side = np.sign(vectors[:, -1])
        if values[-1] > 1e-9 and min(values[-1] - values[-2], *np.abs(vectors[:, -1])) < 1e-3:
            return np.nan
        if side @ block @ side > 1e-9:
            waiting += [module[side > 0], module[side < 0]]
        else:
            total += excess[np.ix_(module, module)].sum()
    return total / edges.sum()


def test_modularity_matches_lapack(retina):
    genomes = retina.sample(300, np.random.default_rng(1))
    genomes = genomes[genomes[:, :106].any(axis=1)]
    expected = np.array([spectral_modularity(adjacency(genome)) for genome in genomes])
    unique = ~np.isnan(expected)
    assert unique.sum() > 150
    assert retina.evaluate(genomes)[1][unique, 1] == pytest.approx(expected[unique])


def test_the_extremes_lie_on_the_map(retina):
    empty, halves, full = genomes = np.zeros((3, 121), np.int8)
    halves[:64], full[:] = np.kron(np.eye(2), np.ones((4, 4))).ravel(), 1
    empty[-1] = -1
    performance, features = retina.evaluate(genomes)
    assert performance[:2] == [0.75, 0]  # always false, and always 0
    assert features[:2, 1] == pytest.approx([0, 0.5])
    assert features[::2, 0].tolist() == retina.grid.axes[0].edges[[0, -1]].tolist()


def test_mutation_has_its_stated_rates(retina):
    parents = np.zeros((20_000, 121), np.int8)
    parents[:, :50] = 1
    children = retina.vary(parents.copy(), parents, np.random.default_rng(0))
    old, new, biases = np.split(children, [50, 106], axis=1)
    counts = [(old == 0), (new != 0), (old == 2), (old == -1), (biases != 0)]
    means = [count.sum(axis=1).mean() for count in counts]
    assert means == pytest.approx([0.2, 0.2, 1, 1, 15 / 24 * 4 / 5], rel=0.05)
    assert set(np.unique(children)) == {-2, -1, 0, 1, 2}


def test_the_papers_schedule():
    study = prepare(DOMAINS / "retina" / "paper.toml", None, {})
    search, settings = study.new_search(), study.settings
    assert (search.archive.shape, search.grid.shape) == ((64, 64), (512, 512))
    totals = np.array([*settings.refine, settings.evaluations])
    assert ((totals - settings.initial) / settings.batch).tolist() == [1250, 2500, 5000, 10_000]


def test_the_arm_finds_the_edge_of_its_reach():
    arm = run_path(DOMAINS / "arm" / "arm.py")["arm"]
    poses = np.array([[150.0, 0, 0], [-106, 0, 0], [22, 128, 128]])
    height, x = arm.evaluate(poses)
    assert (*height, *x) == pytest.approx([0, 1, 0, 1, 0, (1 + 2**0.5) / 3])
    elites = qdot.illuminate(DOMAINS / "arm" / "study.toml", evaluations=5000).elites
    assert len(elites) == 64
    # Wherever the first servo can point it, the straight arm is the highest.
    straight = elites[elites["x"].between(-0.2, 0.95)]
    assert np.hypot(straight["x"], straight["height"]).between(0.97, 1 + 1e-12).all()
