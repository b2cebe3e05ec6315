import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import qdot
from tests.toys import Bowl


@pytest.fixture(scope="module")
def run():
    return qdot.illuminate(Bowl(), evaluations=3000, depth=2)


@pytest.fixture(scope="module")
def saved(run, tmp_path_factory):
    run.save(folder := tmp_path_factory.mktemp("runs") / "bowl")
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def test_a_saved_run_opens_whole(run, folder):
    again = qdot.load(folder)
    assert_frame_equal(again.elites, run.elites, check_exact=True)
    assert_frame_equal(again.history, run.history, check_exact=True)
    np.testing.assert_array_equal(again.genome(9, rank=1), run.genome(9, rank=1))
    assert (again.summary, str(again)) == (run.summary, str(run))


def test_the_table_is_at_full_precision_and_sorted(run, folder):
    table = pd.read_csv(folder / "elites.csv", converters={"objective": float})
    assert table.columns[:6].tolist() == ["cell", "x_bin", "x", "y_bin", "y", "objective"]
    assert table["objective"].tolist() == run.elites["objective"].tolist()
    assert table["cell"].tolist() == (8 * table["x_bin"] + table["y_bin"]).tolist() == [*range(64)]
    summary = json.loads((folder / "run.json").read_text())
    assert (summary["format"], summary["evaluations"]) == (1, 3000)
    assert summary["features"][0] == {"name": "x", "edges": np.linspace(-1, 1, 9).tolist()}


def test_only_force_replaces_a_run_and_it_spares_other_files(folder):
    before = (folder / "elites.csv").read_bytes()
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(qdot.InputError, match=r"already holds a run.*--force"):
        qdot.illuminate(Bowl(), out=folder, evaluations=10)
    with pytest.raises(qdot.InputError, match="unknown key"):
        qdot.illuminate(Bowl(), out=folder, force=True, evaluatons=10)
    assert (folder / "elites.csv").read_bytes() == before
    qdot.illuminate(Bowl(), out=folder, force=True, evaluations=10)
    assert qdot.load(folder).summary["evaluations"] == 10
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["map.png", "run.json", "elites.csv"])
def test_force_does_not_overwrite_a_file_of_the_users(run, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(qdot.InputError, match=f"would overwrite its {name}"):
        run.save(tmp_path, force=True)
    assert (tmp_path / name).read_text() == "{}"


def test_a_run_can_be_saved_over_its_own_folder(run, folder):
    qdot.load(folder).save(folder, force=True)
    assert_frame_equal(qdot.load(folder).elites, run.elites)


@pytest.mark.parametrize("name", ["run.json", "archive.npz", "domain.npz"])
def test_a_damaged_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:200])
    with pytest.raises(qdot.InputError, match=f"{name} is damaged"):
        qdot.load(folder)


def test_a_newer_format_is_refused(folder):
    summary = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(summary | {"format": 99}))
    with pytest.raises(qdot.InputError, match=r"format 99.*Upgrade"):
        qdot.load(folder)


def test_pick_is_the_best_within_the_limits(run):
    within = run.elites.query("x <= -0.3 and y >= 0.6")
    assert run.pick({"x": -0.3}, {"y": 0.6}) == within["objective"].idxmin()
    with pytest.raises(qdot.InputError, match="x runs from"):
        run.pick(at_most={"x": -2})
    with pytest.raises(qdot.InputError, match="unknown feature 'z'"):
        run.pick(at_most={"z": 0})


@pytest.mark.parametrize(("cell", "rank"), [(64, 0), (-1, 0), (0, 2)])
def test_an_elite_that_is_not_there(run, cell, rank):
    with pytest.raises(qdot.InputError, match=f"cell {cell} holds"):
        run.genome(cell, rank)


def test_a_notebook_shows_the_summary_and_the_map(run):
    page = run._repr_html_()
    assert "64 of 64" in page
    assert "data:image/png;base64,iVBOR" in page
