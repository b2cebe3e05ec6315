import numpy as np
import pytest

import qdot
from qdot.analysis.explorer import details
from qdot.analysis.explorer.subsets import coarse_to_fine
from qdot.cli import main
from tests.toys import Bowl


@pytest.fixture(scope="module")
def run():
    return qdot.illuminate(Bowl(), evaluations=3000)


def test_any_first_part_of_the_order_covers_the_map(run):
    order = coarse_to_fine(run._domain, run._results.elites)
    elites = run.elites.iloc[order]
    assert sorted(order) == list(range(64))
    assert elites["cell"].iloc[0] == run.pick()
    for count, side in (4, 4), (16, 2):
        assert len((elites[["x_bin", "y_bin"]][:count] // side).drop_duplicates()) == count


def test_the_page_stops_growing_at_its_budget(run, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(run._domain, "explain", lambda _: rng.bytes(9000).hex())
    monkeypatch.setattr(details, "PAGE_BYTES", 2e5)
    monkeypatch.setattr(details, "LEAST_ROOM_BYTES", 0)
    run.explore(tmp_path / "page.html")
    assert 2e5 < (tmp_path / "page.html").stat().st_size < 3.5e5


def test_sites_either_side_of_the_date_line_are_neighbours():
    fiji, samoa = (qdot.Sites([1], lat_lon=[place]) for place in [(-18, 178), (18, -172)])
    ((west, _), (east, _)), turn = details._places(fiji, samoa)
    assert (east - west, turn) == (pytest.approx([10]), 360)


def test_an_image_stands_upright():
    image = qdot.Sites.from_image(np.ones((2, 3)))
    ((x, y), _), _ = details._places(image, image)
    assert (3 * x).tolist() == [0, 1, 2, 0, 1, 2]
    assert (3 * y).tolist() == [0, 0, 0, -1, -1, -1]


def test_the_command_writes_the_same_page_wherever_it_goes(run, tmp_path, capsys):
    run.save(folder := tmp_path / "run")
    table = (folder / "elites.csv").read_bytes()
    for code, more in (
        (0, []),
        (0, ["-o", tmp_path / "new/p.html"]),
        (2, ["-o", folder / "elites.csv"]),
    ):
        with pytest.raises(SystemExit) as stop:
            main(["explore", *map(str, [folder, *more])])
        assert stop.value.code == code
    assert (folder / "explore.html").read_bytes() == (tmp_path / "new/p.html").read_bytes()
    assert "ends in .html" in capsys.readouterr().err
    assert (folder / "elites.csv").read_bytes() == table
