import io

import numpy as np
import pytest

import qdot
from qdot.analysis.solution_plots import KINDS, plot_convergence
from qdot.solvers import attempt


def test_a_large_matrix_keeps_all_its_mass():
    solution = qdot.solve(qdot.Problem.from_dataset("random", 300))
    drawn = solution.plot("matrix").axes[0].collections[0].get_array()
    assert drawn.shape == (150, 150)
    assert drawn.sum() == pytest.approx(1)


def test_lines_join_each_source_to_its_target():
    sources = qdot.Sites([1, 2], lat_lon=[[50, 0], [60, 10]])
    targets = qdot.Sites([2, 1], lat_lon=[[61, 11], [51, 1]])
    figure = qdot.solve(qdot.Problem(sources, targets, "haversine")).plot("lines")
    segments = [line.tolist() for line in figure.axes[0].collections[0].get_segments()]
    assert segments == [[[0, 50], [1, 51]], [[10, 60], [11, 61]]]


def test_convergence_draws_each_history():
    problem = qdot.Problem.from_dataset("random", 10)
    solutions = {f"${e}^$": qdot.solve(problem, "sinkhorn", epsilon=e) for e in (0.1, 0.01)}
    figure = plot_convergence(solutions)
    figure.savefig(io.BytesIO())
    for line, solution in zip(figure.axes[0].lines, solutions.values(), strict=True):
        assert np.array_equal(line.get_ydata(), solution.history)


@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_plan_with_names_that_look_like_mathematics(kind):
    sites = qdot.Sites([1, 1], names=[r"$\nope$", "b"], points=[0, 1])
    figure = attempt(qdot.Problem(sites, sites), "lp", max_work=1).plot(kind)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=30)
    assert picture.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize(("kind", "message"), [("lines", "positions"), ("matrx", "'matrix'")])
def test_a_plot_that_cannot_be_drawn_says_why(kind, message):
    with pytest.raises(qdot.InputError, match=message):
        qdot.solve(qdot.Problem([1], [1], [[1]])).plot(kind)
