import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from qdot import InputError, Problem, limits
from qdot.files import workbooks
from qdot.files.problem_table import read_problem
from qdot.files.toml import read_toml

SIDES = {"sources": "data\\plants.csv", "targets": "data/shops.csv"}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/plants.csv").write_text("name,supply,x,y\nA,3,0,0\nB,2,0,1")
    (tmp_path / "data/shops.csv").write_text("name,demand,x,y\nX,5,3,4")
    return tmp_path


def test_the_default_cost_is_squared_distance(folder):
    problem = read_problem(SIDES, folder)
    assert (problem.cost.tolist(), problem.metric) == ([[25], [18]], "sqeuclidean")


def test_one_long_table_gives_cost_and_fixed_cost(folder, caplog):
    (folder / "r.csv").write_text("source,target,fixed_cost,cost\nB,X,,2\nA,X,10,1")
    keys = {"cost": "r.csv", "fixed_cost": "r.csv", "surplus": True, "whole_units": True}
    problem = read_problem(SIDES | keys, folder)
    assert (problem.cost.tolist(), problem.fixed_cost[0]) == ([[1], [np.inf]], [10])
    assert problem.surplus
    assert problem.whole_units
    assert "Write 0 for a route without a fixed cost" in caplog.text


def test_a_dataset(folder):
    problem = read_problem({"dataset": "ellipse", "size": 5, "seed": 3}, folder)
    assert (problem.cost == Problem.from_dataset("ellipse", 5, 3).cost).all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SIDES | {"surpluss": True}, "Did you mean 'surplus'"),
        (SIDES | {"cost": "haversin"}, "Did you mean 'haversine'"),
        (SIDES | {"cost": 5}, "cost = 5"),
        (SIDES | {"cost": "data"}, "is a folder"),
        (SIDES | {"targets": "data/Shop.csv"}, "targets: .*Did you mean 'shops.csv'"),
        (SIDES | {"targets": {"file": "data/shops.csv", "mas": "a"}}, "Did you mean 'mass'"),
        (SIDES | {"targets": {"sheet": "a"}}, "'file' is missing"),
        (SIDES | {"targets": {"file": "data/shops.csv", "sheet": "a"}}, "has no sheets"),
        (SIDES | {"seed": 1}, "seed belongs with dataset"),
        (SIDES | {"dataset": "random"}, "it has sources, targets and dataset"),
        ({"sources": "a.csv"}, "it has sources"),
        ({"dataset": "random"}, "needs size"),
        ({"dataset": "random", "size": 10**9}, "the limit is"),
        ({"images": ["a.png"]}, "two files"),
    ],
)
def test_mistakes(folder, table, message):
    with pytest.raises(InputError, match=message):
        read_problem(table, folder)


def test_every_image_format_gives_the_same_masses(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 256, (3, 5)).astype(np.uint8)
    for mode in "L", "RGB", "RGBA", "P":
        Image.fromarray(pixels).convert(mode).save(tmp_path / f"{mode}.png")
    Image.fromarray(pixels.astype(np.uint16) * 257).save(tmp_path / "deep.png")
    np.save(tmp_path / "i.npy", pixels)
    np.savetxt(tmp_path / "i.csv", pixels, "%d", ";", header="Scan 4", comments="")
    for path in list(tmp_path.iterdir()):
        problem = read_problem({"images": [path.name, "L.png"]}, tmp_path)
        assert problem.sources.mass == pytest.approx(pixels.ravel() / pixels.sum(), rel=1e-14)
        assert problem.cost[0, 7] == pytest.approx((1 + 4) / 25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,-4", "row 2, column B: the pixel is -4"),
        ("1,2\n,4", "row 2, column A: the cell is empty"),
        ("#DIV/0!,2\n3,4", "row 1, column A"),
        ("#DIV/0!,2,\n3,4,5\n6,7,8", "row 1, column A"),
        ("0,1,2\n5,5,5\n5,5,5\n5,5,5", "row 1: .*header"),
        ('"","V1","V2"\n"1",5,6\n"2",7,8', "row 1: the row is a header"),
        (",0,1\n0,5,6\n1,7,8", "row 1: the row is a header"),
        ("0,0\n0,0", "every pixel is 0"),
    ],
)
def test_bad_images(tmp_path, text, message):
    (tmp_path / "i.csv").write_text(text)
    with pytest.raises(InputError, match=r"i\.csv.*" + message):
        read_problem({"images": ["i.csv", "i.csv"]}, tmp_path)


def test_a_first_row_of_pixels_that_counts_up_is_reported(tmp_path, caplog):
    (tmp_path / "i.csv").write_text("0,1,2,3\n5,5,5,5")
    assert read_problem({"images": ["i.csv", "i.csv"]}, tmp_path).shape == (8, 8)
    assert "row 1: this row could be pixels" in caplog.text


def test_4096_sites_a_side_load(tmp_path):
    (tmp_path / "s.csv").write_text("name,mass\n" + "".join(f"s{k},1\n" for k in range(4096)))
    np.save(tmp_path / "c.npy", np.tri(4096, dtype=np.uint8))
    cost = read_problem({"sources": "s.csv", "targets": "s.csv", "cost": "c.npy"}, tmp_path).cost
    assert (cost.sum(), cost[4095, 0], cost[0, 4095]) == (4096 * 4097 / 2, 1, 0)


@pytest.mark.parametrize(("side", "message"), [(100_000, "more pixels"), (512, "routes")])
def test_a_large_png_is_refused_by_its_header(tmp_path, side, message):
    header = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", side, side)
    (tmp_path / "i.png").write_bytes(header)
    with pytest.raises(InputError, match=message):
        read_problem({"images": ["i.png", "i.png"]}, tmp_path)


def test_an_npy_header_is_not_trusted(folder):
    with (folder / "c.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match=r"not a whole \.npy"):
        read_problem(SIDES | {"cost": "c.npy"}, folder)


def test_a_large_file_is_refused_by_its_size(folder):
    with (folder / "c.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 4,096 MiB"):
        read_problem(SIDES | {"cost": "c.csv"}, folder)


def test_a_workbook_is_refused_by_its_unpacked_size(folder, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(folder / "c.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacked, takes 2,097,152 bytes"):
        read_problem(SIDES | {"cost": "c.xlsx"}, folder)


def test_too_many_routes_are_refused_before_the_rows_are_parsed(tmp_path):
    (tmp_path / "s.csv").write_text("name,mass\n" + "A,1\n" * 20_000)
    with pytest.raises(InputError, match="400,000,000 routes"):
        read_problem({"sources": "s.csv", "targets": "s.csv"}, tmp_path)


def test_san_francisco_agrees_with_pandas(shared_data):
    folder = shared_data / "san-francisco"
    problem = read_problem(read_toml(folder / "study.toml")["problem"], folder)
    cost = pd.read_csv(folder / "road_distance_m.csv", index_col=0)
    expected = cost.loc[problem.sources.names, problem.targets.names].to_numpy()
    assert problem.cost == pytest.approx(expected, rel=1e-14)
    assert (problem.mass, problem.targets.names[0]) == (955_113, "060816029.00")


def test_cities_need_their_regions(shared_data):
    def read(cities):
        table = {"sources": cities, "targets": cities, "cost": "haversine"}
        return read_problem(table, shared_data / "cities")

    with pytest.raises(InputError, match=r'name = \["name", "region"\]'):
        read("world_cities.csv")
    problem = read({"file": "world_cities.csv", "name": ["name", "region"]})
    assert problem.sources.names[:2] == ["Tokyo, Tokyo", "New York, New York"]
    assert problem.cost[0, 1] == pytest.approx(10_850, rel=0.01)
