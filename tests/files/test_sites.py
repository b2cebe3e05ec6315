import re
import tomllib

import numpy as np
import openpyxl
import pytest

from qdot import InputError
from qdot.files.sites import SitesTable
from tests.files.saved import save_in_any_way, save_workbook


@pytest.fixture
def read(tmp_path):
    def read(text, side="source", **keys):
        (tmp_path / "s.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return SitesTable({"file": "s.csv", **keys}, tmp_path, side).read()

    return read


@pytest.mark.parametrize("seed", range(80))
def test_any_way_of_saving_gives_the_same_sites(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = ["060816029.00", "NA", "007", "Zürich", 'Smith, "Bob"; Sons']
    mass, lat, lon = np.round(rng.uniform((1, -90, -180), (1e7, 90, 180), (5, 3)), 2).T
    heading = str(rng.choice(["mass", " Supply", "CAPACITY ", "Weight (t)", "population"]))
    rows = [["Name", heading, "Latitude", "LON", "note"]]
    rows += [[*site, "ok"] for site in zip(names, mass, lat, lon, strict=True)]
    rows += [["Total", mass.sum(), "", "", ""]] * (seed % 2)
    order = rng.permutation(5)
    file = save_in_any_way(tmp_path, [[row[k] for k in order] for row in rows], rng)
    sites = SitesTable(file, tmp_path, "source").read()
    assert sites.names == names
    assert sites.mass.tolist() == mass.tolist()
    assert sites.lat_lon.tolist() == np.column_stack([lat, lon]).tolist()


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        ('name,mass\nA,"1,234"\nB,2.5', [1234, 2.5]),
        ('name,mass\nA,"1,234"\nB,"1,000,000"', [1234, 1e6]),
        ('name,mass,x\nA,"1,234",0.5\nB,2,1', [1234, 2]),
        ("name,mass\nA,1.234\nB,2", [1.234, 2]),
        ("name;mass\nA;1,234\nB;0,125", [1.234, 0.125]),
        ("name;mass\nA;1.234\nB;2,5", [1234, 2.5]),
        ('name,mass\nA,"$1,200.50"\nB,"12,34,567"', [1200.5, 1234567]),
        ("sep=;\nname;mass\nA;1\nB;2", [1, 2]),
        ("name,mass\n,tonnes\nA,1\nB,2\nSource: made up", [1, 2]),
        ("name,mass\nA,1,\nB,2,", [1, 2]),
        ("Population\nCity,Population\nA,1\nB,2", [1, 2]),
        ("name,mass,tags\nA,1,a;1;b\nB,2,c;2;d", [1, 2]),
        ("name,mass\nTotal,3\nA,1\nB,2", [1, 2]),
        ("name,mass\nA,1\nSubtotal,1\nB,2\nSubtotal,2\nGrand total,3", [1, 2]),
        ("name,mass\nA,1\nB,2\n,3", [1, 2]),
        ("name,mass\nA,1\nB,2\nTotal supply,3", [1, 2]),
        ("name,mass\nA,1\nB,2\nTotal,3\nExported on 3 May", [1, 2]),
        ("name,mass\nA,1\nB,2\nTotal,3\nAverage,1.5", [1, 2]),
        ("Region,Plant name,Supply:\nnorth,A,1\nsouth,B,2", [1, 2]),
        ('name,mass,note\nA,1,"two\nlines"\n"B" ,2,12" pipe', [1, 2]),
        ("name,mass,population,y\nA,1,7,0\nB,2,8,0", [1, 2]),
    ],
)
def test_files_that_can_mean_only_one_thing(read, text, mass):
    sites = read(text)
    assert (sites.names, sites.mass.tolist()) == (["A", "B"], mass)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name,mass\nA,5\nB,"1,234"', r"row 3, column B \(mass\): '1,234' is ambiguous.*decimal"),
        ("name;mass\nA;1.234", r"row 2, column B \(mass\): '1.234' is ambiguous"),
        ("name;mass\nA;1,5\nB;2.5", r"row 3, column B.*decimal comma.*'1,5'"),
        ("name,mass\nA,5\nB,1,234", r"row 3, column C: the row has 3 cells.*quotes"),
        ("name,mass,note\nA,5,\nB,1,234,", r"row 3, column D: the row has 4 cells"),
        ("name,mass\nA,1\n\nA,2", r"row 4, column A \(name\): .*'A' repeats that of row 2"),
        ("name,mass\nA,n/a\nB,1", r"row 2, column B.*'n/a' is not a number"),
        ("name,mass\nA,1_000", "'1_000' is not a number"),
        ("name,mass\nA,nan", "'nan' is not a number"),
        ("name,mass\nA,inf", "row 2, column B.*not finite"),
        ("name,mass\nA,1\nB,", "row 3, column B.*empty"),
        ("name,mass\nA,1\nB,-2", "row 3, column B.*negative"),
        ("name,mass\nA,1\n,2", "row 3, column A.*name is empty"),
        ("name,mass\nA,1\nB,2\nTotal,7", "row 4.*add up to 3"),
        ("name,supply,capacity\nA,1,2", r'B \(supply\) and C \(capacity\).*mass = "supply"'),
        ("name,mass,Mass\nA,1,2", "different headings"),
        ("name,tonnes\nA,1", "no mass column among 'name' and 'tonnes'"),
        ('mass,name\n1,"A\n2,B\n', "row 2: a cell runs on"),
        ('mass,name\n1,A\n2,"B', "row 3: a cell runs on"),
        ('name,mass\n"A,1\n"B",2\nC,3', "row 2: a cell runs on"),
        ("name,mass\nA,1\nB", "row 3, column B.*empty"),
        ("name,mass\n", "no rows"),
        ("\n", "is empty"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
        (b"PK\3\4 torn", "not a readable xlsx"),
        (bytes(100), "not a text file"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=r"s\.csv.*" + message):
        read(text)


def test_the_study_settles_the_decimal_mark(read):
    assert read("name;mass\nA;1,234", decimal=",").mass == [1.234]
    assert read("name;mass\nA;1,234", decimal=".").mass == [1234]


def test_a_point_between_tabs_is_decimal_and_says_so(read, caplog):
    assert read("name\tmass\nA\t1.234").mass == [1.234]
    assert "If it means 1234" in caplog.text


def test_a_site_may_be_called_total(read, caplog):
    assert read("name,mass\nShell,10\nTotal,10\nBP,10").names == ["Shell", "Total", "BP"]
    assert "kept 'Total' in row 3" in caplog.text


def test_a_name_that_only_mentions_a_total_may_add_up_by_chance(read):
    assert read("name,mass\nA,10\nB,20\nTotal Wine,30\nC,4").mass.tolist() == [10, 20, 30, 4]
    subtotals = "name,mass\nA,1\nB,2\nNorth total,3\nC,4\nD,5\nSouth total,9"
    assert read(subtotals).mass.tolist() == [1, 2, 4, 5]


def test_masses_that_take_their_decimal_point_from_the_positions_say_so(read, caplog):
    assert read("name;mass;x\nA;1.200;47,37\nB;300;1").mass.tolist() == [1200, 300]
    assert not caplog.text
    assert read("name;mass;x\nA;1.200;47.37\nB;300;1").mass.tolist() == [1.2, 300]
    assert "If it means 1200" in caplog.text


def test_one_table_serves_both_sides(read):
    text = "name,supply,demand\nA,1,2"
    assert (read(text, "source").mass, read(text, "target").mass) == ([1], [2])


def test_the_study_names_the_columns(read):
    text = "Code,Town,Tonnes,mass,East,North\n01,A,5,9,1,2"
    sites = read(text, name="code", mass="TONNES", x="East", y="North")
    assert (sites.names, sites.mass, sites.points.tolist()) == (["01"], [5], [[1, 2]])
    with pytest.raises(InputError, match="unknown column 'Tonne'"):
        read(text, mass="Tonne")


def test_the_cure_for_repeated_names_works(read):
    text = "name,kind,country,mass\nParis,city,FR,1\nParis,city,US,2"
    with pytest.raises(InputError) as error:
        read(text)
    cure = tomllib.loads("cure = " + re.search(r"\{.*\}", str(error.value))[0])["cure"]
    assert read(text, name=cure["name"]).names == ["Paris, FR", "Paris, US"]


def test_sheets(tmp_path):
    file = save_workbook(
        tmp_path / "b.xlsx", Plants=[["name", "mass"], ["A", 1]], Shops=[["name", "mass"], ["B", 2]]
    )
    assert SitesTable({"file": file, "sheet": "shops"}, tmp_path, "target").read().names == ["B"]
    with pytest.raises(InputError, match=r"sheets 'Plants' and 'Shops'.*sheet = "):
        SitesTable(file, tmp_path, "source")
    with pytest.raises(InputError, match=r"unknown sheet 'Shop'.*Shops"):
        SitesTable({"file": file, "sheet": "Shop"}, tmp_path, "source")


def test_a_workbooks_numbers_are_names_as_they_are_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in ["name", "mass"], [7, 1.234], [60816029, 2.5], [12, 3]:
        book.active.append(row)
    for cell, shown in {"A2": "000", "A3": "000000000.00", "B2": "0"}.items():
        book.active[cell].number_format = shown
    book.save(tmp_path / "b.xlsx")
    sites = SitesTable("b.xlsx", tmp_path, "source").read()
    assert (sites.names, sites.mass.tolist()) == (["007", "060816029.00", "12"], [1.234, 2.5, 3])
