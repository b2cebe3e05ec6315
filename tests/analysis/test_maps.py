"""What the pictures show, read back from the figures and set against the table of elites."""

import numpy as np
import pytest
from matplotlib.collections import QuadMesh

import qdot
from qdot.analysis.layers import slices
from qdot.search.grid import Axis, Grid

SIDES = {1: [9], 2: [5, 4], 3: [4, 3, 8], 4: [3, 2, 5, 6]}


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(0)
    problem = qdot.Problem([5, 7, 6], [3] * 6, rng.uniform(1, 2, (3, 6)))
    return {
        count: qdot.illuminate(
            problem,
            [
                {"name": f"f{k}", "kind": "total", "matrix": rng.random((3, 6)), "cells": side}
                | ({"range": [0, 18]} if k == 0 else {})
                for k, side in enumerate(sides)
            ],
        )
        for count, sides in SIDES.items()
    }


def bowl(count, **search):
    features = [{"name": f"${k}$", "range": [0, 2], "cells": 4} for k in range(count)]
    options = {"bounds": [[0, 1]] * 3, "evaluations": 600} | search
    return qdot.illuminate(lambda x: ((x**2).sum(), x[:count]), features, **options)


def panels(part):
    return [panel for panel in part.axes if panel.get_label() != "<colorbar>"]


def images(panel):
    meshes = [each for each in panel.collections if isinstance(each, QuadMesh)]
    return [mesh.get_array().filled(np.nan).T for mesh in meshes]


def markers(panel, shape):
    return [line.get_xydata()[0] for line in panel.lines if line.get_marker() == shape]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def above_optimum(run):
    optimum = run.elites.cost.min()
    return 100 * (run.elites.cost - optimum) / optimum


def test_one_feature_is_a_curve_above_its_bounds(runs):
    run, elites = runs[1], runs[1].elites
    cost, gap = panels(run.plot())
    drawn = cost.lines[0].get_xydata()
    assert 0 < len(elites) < 9
    assert np.isnan(np.delete(drawn, elites.cell, axis=0)).all()
    assert drawn[elites.cell] == pytest.approx(np.column_stack([elites.f0, above_optimum(run)]))
    assert gap.lines[0].get_ydata()[elites.cell] == pytest.approx(100 * elites.certified_gap.values)
    floor = cost.patches[-1].get_data().values[elites.cell]
    assert floor == pytest.approx(100 * (elites.bound.values / elites.cost.min() - 1), abs=1e-9)
    assert markers(cost, "*")[0] == pytest.approx([elites.f0[elites.cost.idxmin()], 0])
    assert (cost.get_xlabel(), cost.get_ylabel()) == ("f0", "cost, % above the optimum")


@pytest.mark.parametrize(
    ("count", "third", "fourth"),
    [
        (2, [0, 1], [0, 1]),
        (3, [0, 1, 3, 4, 5, 7, 8], [0, 1]),
        (4, [0, 1, 2, 4, 5], [0, 2, 3, 4, 6]),
    ],
)
def test_each_panel_shows_the_best_elite_of_its_bins(runs, count, third, fourth):
    run, figure = runs[count], runs[count].plot()
    elites = run.elites.assign(above=above_optimum(run), gap=100 * run.elites.certified_gap)
    column = np.digitize(elites.get("f2_bin", 0 * elites.cell), third) - 1
    row = np.digitize(elites.get("f3_bin", 0 * elites.cell), fourth) - 1
    elites["panel"] = row * (len(third) - 1) + column
    best = elites.loc[elites.cost.idxmin()]
    for part, layer in zip(figure.subfigs, ("above", "gap"), strict=True):
        assert len(panels(part)) == (len(third) - 1) * (len(fourth) - 1)
        for number, panel in enumerate(panels(part)):
            expected = np.full(SIDES[count][:2], np.nan)
            inside = elites[elites.panel == number].sort_values("cost", ascending=False)
            for _, elite in inside.iterrows():
                expected[elite.f0_bin, elite.f1_bin] = elite[layer]
            grey, colours = images(panel)
            assert colours == pytest.approx(expected, nan_ok=True, abs=1e-9)
            assert not (np.isfinite(grey) & np.isfinite(colours)).any()
            # No plan has a total near 0, as every entry of the matrix is positive.
            assert np.isfinite(grey[0]).all()
            stars = [pytest.approx([best.f0, best.f1])] * int(number == best.panel)
            assert markers(panel, "*") == stars
    assert legend(figure)[:2] == ["optimum", "proven out of reach"]


def test_the_gap_is_coloured_from_zero_and_a_proven_map_looks_it(runs):
    norm = panels(runs[2].plot().subfigs[1])[0].collections[-1].norm
    assert (norm.vmin, norm.vmax) == (0, max(0.1, 100 * runs[2].elites.certified_gap.max()))


@pytest.mark.parametrize("maximize", [False, True])
def test_without_an_optimum_the_best_elite_is_ringed(maximize):
    run = bowl(3, maximize=maximize)
    figure, best = run.plot(), run.elites.loc[run.pick()]
    rings = [ring for panel in panels(figure) for ring in markers(panel, "o")]
    assert rings == [pytest.approx([best["$0$"], best["$1$"]])]
    assert legend(figure) == ["best found", "nothing found"]
    assert panels(figure)[0].get_xlabel() == r"\$0\$"


@pytest.mark.parametrize("count", [1, 2, 3])
def test_an_empty_map_is_drawn(count, tmp_path):
    run = bowl(count, bounds=[[5, 6]] * 3, evaluations=10)
    figure = run.plot(tmp_path / "map.png")
    assert run.elites.empty
    assert not any(markers(panel, "o") for panel in panels(figure))
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("axis", "first", "last"),
    [
        (Axis.even("km", 691_400, 1_613_000, 12), "691,000 to 845,000", "1,459,000 to 1,613,000"),
        (
            Axis.even("km", 1000.001, 1000.003, 2),
            "1,000.001 to 1,000.002",
            "1,000.002 to 1,000.003",
        ),
        (Axis.even("km", 1e-3, 1e3, 6, log=True), "0.001 to 0.01", "100 to 1,000"),
        (Axis.counts("km", 20, 26), "20", "26"),
    ],
)
def test_panels_are_titled_with_their_bins(axis, first, last):
    plain = Axis.even("x", 0, 1, 2)
    titles = [piece.title.removeprefix("km\n") for piece in slices(Grid([plain, plain, axis]))[0]]
    assert (titles[0], titles[-1]) == (first, last)


def arrows(panel):
    return [(tuple(text.xyann), tuple(text.xy)) for text in panel.texts]


@pytest.mark.parametrize("count", [1, 2, 3])
def test_lineage_arrows_lead_from_parents_to_elites(count):
    run = bowl(count)
    elites, place = run.elites, ["$0$", "$1$" if count > 1 else "elite_id"]
    where = {row.elite_id: tuple(row[place]) for _, row in elites.iterrows()}
    children = elites[elites.parent_id >= 0]
    cell = children.cell.iloc[0]
    every, line = map(arrows, panels(run.plot(lineage=int(cell))))
    assert {head for _, head in every} == {where[child] for child in children.elite_id}
    for child, parent in zip(children.elite_id, children.parent_id, strict=True):
        assert parent not in where or (where[parent], where[child]) in every
    assert line[-1] in every
    assert line[-1][1] == where[elites.elite_id[cell]]
    assert [head for _, head in line[:-1]] == [tail for tail, _ in line[1:]]


def test_the_longest_ancestry_stands_in_for_an_elite_without_parents(runs):
    run = runs[2]
    panel = panels(run.plot(lineage=True))[1]
    children = run.elites.cell[run.elites.parent_id >= 0]
    lengths = [len(arrows(panels(run.plot(lineage=cell))[1])) for cell in children]
    assert f"cell {run.pick()} has no parent" in panel.get_title()
    assert len(arrows(panel)) == max(lengths) > min(lengths)
