"""The page in a real browser, checked against the run's own table and exports."""

import csv
import io

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import qdot
from qdot.analysis.explorer import details, overview
from tests.toys import Bowl

SOURCES = ["</script><script>alert(1)</script>", "=1+1", "007"]
TARGETS = ["<img src=x onerror=alert(2)>", 'a,"b";c', "Zürich 東京", "$data", "NA"]
FEATURE = "<b>co2</b>"


def plan_run(features=2, placed=True):
    rng = np.random.default_rng(0)
    sides = [
        qdot.Sites(mass, names=names, points=rng.random((len(mass), 2)) if placed else None)
        for names, mass in [(SOURCES, [4, 5, 6]), (TARGETS, [1, 2, 3, 4, 5])]
    ]
    specs = [
        {"name": name, "kind": "total", "matrix": rng.random((3, 5)), "cells": 8}
        for name in [FEATURE, "time"][:features]
    ]
    return qdot.illuminate(qdot.Problem(*sides, 1 + rng.random((3, 5))), specs, evaluations=2000)


def vector_run(features, cells=4, low=-1, **search):
    return qdot.illuminate(
        lambda x: ((x**2).sum(axis=1) + x[:, 0], x[:, :features]),
        [{"name": name, "range": [low, low + 2], "cells": cells} for name in "abcd"[:features]],
        bounds=[[-1, 1]] * 4,
        vectorized=True,
        evaluations=4000,
        **search,
    )


@pytest.fixture(scope="module")
def plans():
    return plan_run()


def cell_of(page):
    return int(page.inner_text("#heading").removeprefix("Cell "))


def rows_of(page, table):
    return page.locator(f"{table} tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def value(text):
    return float(text.replace(",", "").removesuffix("%"))


def picture(page, canvas):
    return np.array(Image.open(io.BytesIO(page.locator(canvas).screenshot())).convert("RGB"))


def walk_to(page, across, up):
    page.focus("#map")
    for key in ["Shift+ArrowLeft", "Shift+ArrowDown", *["ArrowRight"] * across, *["ArrowUp"] * up]:
        page.keyboard.press(key)


def routes_of(run, cell):
    plan = run.plan(cell)
    ends = zip(plan.source, plan.target, plan.mass, strict=True)
    return {(SOURCES[source], TARGETS[target]): mass for source, target, mass in ends}


def test_the_page_opens_on_the_best_plan_with_names_as_text(explore, plans):
    page = explore(plans)
    assert cell_of(page) == plans.pick()
    listed = {(source, target): value(mass) for source, target, mass in rows_of(page, "#routes")}
    assert listed == pytest.approx(routes_of(plans, plans.pick()), rel=1e-6)
    assert page.title() == f"cost by {FEATURE} and time"
    assert page.locator("b, img").count() == 0
    page.get_by_label("Find a source or target").fill("ZÜR")
    assert {row[1] for row in rows_of(page, "#routes")} == {"Zürich 東京"}


def test_the_pointer_finds_the_elite_whose_colour_is_under_it(explore, plans):
    page = explore(plans)
    box, elites = page.locator("#map").bounding_box(), plans.elites
    for name, column, ramp, least_top in (
        ("cost", "cost", "viridis_r", 0),
        ("certified gap", "certified_gap", "magma_r", 0.001),
    ):
        page.get_by_role("radio", name=name).check()
        pixels, seen = picture(page, "#map"), set()
        low, high = elites[column].min(), max(elites[column].max(), least_top)
        shades = (elites[column] - low) / (high - low)
        for x, y in np.random.default_rng(1).integers((100, 30), (520, 500), (20, 2)).tolist():
            page.mouse.move(box["x"] + x, box["y"] + y)
            title = page.inner_text("#tooltip strong")
            if not title.startswith("Cell"):
                assert pixels[y, x].min() >= 220
                continue
            cell, shown = int(title.split()[1]), dict(rows_of(page, "#tooltip"))
            for key in FEATURE, "time", "cost", "bound":
                assert value(shown[key]) == pytest.approx(elites.loc[cell, key], rel=1e-6)
            # A few points fall on marks.
            if np.abs(pixels[y, x] - 255 * np.array(colormaps[ramp](shades[cell])[:3])).max() < 8:
                seen.add(cell)
            last = x, y, cell
        assert len(seen) >= 6
    page.locator("#map").click(position={"x": last[0], "y": last[1]})
    assert cell_of(page) == last[2]


def test_limits_choose_what_pick_chooses(explore, plans):
    page, elites = explore(plans), plans.elites
    page.get_by_role("spinbutton", name="time at least").fill(str(floor := elites["time"].median()))
    assert cell_of(page) == plans.pick(at_least={"time": floor})
    for _ in range(4):
        page.get_by_role("slider", name=f"{FEATURE} at most").press("PageDown")
    top = float(page.get_by_role("spinbutton", name=f"{FEATURE} at most").input_value())
    assert cell_of(page) == plans.pick({FEATURE: top}, {"time": floor})
    count = ((elites[FEATURE] <= top) & (elites["time"] >= floor)).sum()
    assert page.inner_text("#remaining").startswith(f"{count} of {len(elites)} elites")
    page.get_by_role("spinbutton", name="time at least").fill("1e9")
    assert page.inner_text("#remaining") == "No elite is within the limits."
    page.get_by_role("button", name="Reset").click()
    assert cell_of(page) == plans.pick()


def test_two_cells_pinned_by_keyboard_show_their_differences_and_download(explore, plans, tmp_path):
    page, cells = explore(plans), plans.elites["cell"].iloc[[0, -1]].tolist()
    for cell in cells:
        walk_to(page, *divmod(cell, 8))
        assert page.text_content("#spoken").startswith(f"Cell {cell}. {FEATURE} ")
        page.keyboard.press("p")
    first, second = (routes_of(plans, cell) for cell in cells)
    changes = {route: second.get(route, 0) - first.get(route, 0) for route in first | second}
    listed = {(row[0], row[1]): value(row[4]) for row in rows_of(page, "#routes")}
    assert listed == pytest.approx({r: c for r, c in changes.items() if abs(c) > 1e-8}, rel=1e-6)
    assert listed

    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").press("Enter")
    plans.export(tmp_path / "export.csv", cells)
    saved, exported = (
        [[*row[:3], row[3] if row[3] == "mass" else float(row[3])] for row in csv.reader(lines)]
        for path in (download.value.path(), tmp_path / "export.csv")
        for lines in [path.read_text("utf-8").splitlines()]
    )
    assert saved == exported
    page.press("#map", "Escape")
    assert cell_of(page) == cells[1]


def test_a_plan_without_positions_is_a_matrix(explore):
    run = plan_run(features=1, placed=False)
    page, routes = explore(run), routes_of(run, run.pick())
    assert page.is_hidden("#views")
    assert "bound" in page.inner_text("#legend")
    box, pixels = page.locator("#plan-picture").bounding_box(), picture(page, "#plan-picture")
    seen = {}
    for x in np.linspace(170, box["width"] - 60, 5).astype(int).tolist():
        for y in np.linspace(170, box["height"] - 60, 3).astype(int).tolist():
            page.mouse.move(box["x"] + x, box["y"] + y)
            seen[*page.text_content("#tooltip strong").split(" → ")] = pixels[y, x].max() < 230
    assert len(seen) == 15
    assert {route for route, is_dark in seen.items() if is_dark} == set(routes)


def test_long_numbers_stay_on_one_line_and_a_few_sites_are_named(explore):
    cities = ["A city with its region and its country, " * 3, "Lima"]
    sources = qdot.Sites(
        [35_676_000, 19_040_000], names=["Oslo", "Rome"], points=[[0, 0], [0, 400]]
    )
    targets = qdot.Sites(sources.mass[::-1], names=cities, points=[[900, 0], [900, 400]])
    feature = {"name": "far", "kind": "total", "matrix": [[1, 2], [3, 1]], "cells": 4}
    page = explore(qdot.illuminate(qdot.Problem(sources, targets), [feature], evaluations=100))
    lines = page.locator("#facts td, #routes td:last-child").evaluate_all(
        """cells => cells.map(cell => {
            const range = new Range();
            range.selectNodeContents(cell);
            return range.getClientRects().length;
        })"""
    )
    assert set(lines) == {1}
    page.evaluate(
        "window.written = []; void (CanvasRenderingContext2D.prototype.fillText = "
        "text => written.push(text))"
    )
    for view in "matrix", "positions":
        page.evaluate("written.length = 0")
        page.get_by_role("radio", name=view).check()
        assert {"Oslo", "Rome", "Lima"} <= set(page.evaluate("written"))


def test_a_subset_is_stated_and_the_rest_can_still_be_found(explore, plans, monkeypatch, caplog):
    monkeypatch.setitem(details.MOST_ITEMS, "plan", 1)
    with caplog.at_level("INFO", "qdot"):
        page = explore(plans)
    for text in page.inner_text("#notes"), caplog.text:
        assert f"the plans of 1 of {len(plans.elites)} elites" in text
    walk_to(page, *divmod(worst := plans.elites["cost"].idxmax(), 8))
    assert f"--cell {worst} " in page.inner_text("#absent")
    assert page.is_disabled("#download")
    page.click("#nearest")
    assert cell_of(page) == plans.pick()
    assert page.is_enabled("#download")


def test_a_map_too_large_for_the_page_shows_the_best_of_each_block(explore, monkeypatch):
    monkeypatch.setattr(overview, "MOST_ELITES", 20)
    run = vector_run(2, cells=7)
    page, elites = explore(run), run.elites
    assert "each block of 2 cells a side, 16 in all" in page.inner_text("#notes")
    best = elites.groupby([elites["a_bin"] // 2, elites["b_bin"] // 2])["objective"].idxmin()
    for block in (0, 3), (3, 1):
        walk_to(page, *block)
        assert cell_of(page) == best[block]


@pytest.mark.parametrize(("features", "maximize"), [(3, False), (4, True)])
def test_slices(explore, features, maximize):
    run = vector_run(features, maximize=maximize)
    page, elites = explore(run), run.elites

    def best(query):
        return (elites.query(query)["objective"] * (-1 if maximize else 1)).idxmin()

    walk_to(page, 1, 3)
    assert cell_of(page) == best("a_bin == 1 and b_bin == 3")
    page.get_by_role("slider", name="slice of c").fill("3")
    assert cell_of(page) == best("a_bin == 1 and b_bin == 3 and c_bin == 3")
    assert page.inner_text("#words") == f"genome = {run.genome(cell_of(page)).tolist()}"
    page.get_by_label("Across").select_option("c")
    page.get_by_role("slider", name="slice of a").fill("0")
    walk_to(page, 2, 1)
    assert cell_of(page) == best("a_bin == 0 and b_bin == 1 and c_bin == 2")
    page.keyboard.press("b")
    assert cell_of(page) == run.pick()


def test_solver_settings(explore):
    run = qdot.illuminate(
        qdot.Problem.from_dataset("random", 6),
        [{"name": "work", "cells": 6}, {"name": "method"}],
        genome="solver",
        methods=["exact", "sinkhorn"],
        evaluations=64,
    )
    page = explore(run)
    page.get_by_role("checkbox", name="exact").uncheck()
    elite = run.elites.loc[run.elites.query("method == 'sinkhorn'")["cost_gap"].idxmin()]
    assert cell_of(page) == elite["cell"]
    shown = dict(rows_of(page, "#facts"))
    assert (shown["method"], value(shown["epsilon"])) == ("sinkhorn", pytest.approx(elite.epsilon))
    assert page.inner_text("#words") in run.describe(elite["cell"])
    assert page.inner_text("#words").startswith('qdot.solve(problem, "sinkhorn"')


def test_swarm_frames_play(explore):
    frames = np.zeros((5, 2, 6))
    frames[range(5), 0, range(5)], frames[:, 1, 5] = 1, np.nan
    run = qdot.illuminate(Bowl(), evaluations=200)
    run._domain.frames = lambda genome: frames
    page = explore(run)

    def brightness():
        reds = page.locator("#frames canvas").first.evaluate(
            "canvas => [...canvas.getContext('2d').getImageData(0, 0, 6, 2).data]"
        )[::4]
        return np.reshape(reds, (2, 6))

    for step in 0, 3:
        page.get_by_role("slider", name="Step").fill(str(step))
        assert np.argwhere(brightness() < 200).tolist() == [[0, step], [1, 5]]
    page.get_by_role("button", name="Play").click()
    page.get_by_text("step 1 of 4").wait_for()


@pytest.mark.parametrize("features", [1, 2])
def test_an_empty_map(explore, features):
    page = explore(vector_run(features, low=5))
    assert page.inner_text("#heading") == "No elite to show"
    assert "nothing fell within the ranges" in page.inner_text("#summary")
    page.click("#map")
    page.keyboard.press("p")
    assert page.is_hidden("#pins")


def test_san_francisco_fits_whole(explore, shared_data, tmp_path):
    run = qdot.illuminate(shared_data / "san-francisco/study.toml", evaluations=4000)
    page = explore(run)
    assert len(run.elites) > 900
    assert (tmp_path / "page.html").stat().st_size < 10e6
    assert not page.inner_text("#notes")
    assert "with mass 955,113" in page.inner_text("#plan-summary")
