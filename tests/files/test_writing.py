import csv
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from qdot import InputError, Problem, Sites
from qdot.files.plans import read_plan
from qdot.files.sites import SitesTable
from qdot.files.writing import csv_text, write_table

ORDINARY = ["060816029.00", "NA", "007", "Zürich", "-5", "'s-Hertogenbosch", 'a,"b";c', "x\ny"]
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=1+1", "''=1+1", "=cmd|' /C calc'!A0"]
NAMES = [*ORDINARY, *FORMULAS, "#N/A", "<b>&", "_x0007_", "bell\x07"]


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".xlsx"])
def test_names_and_floats_read_back_unchanged(tmp_path, suffix):
    mass = np.random.default_rng(0).random(len(NAMES))
    path = tmp_path / f"t{suffix}"
    write_table(path, {"name": NAMES, "mass": mass})
    sites = SitesTable(path.name, tmp_path, "source").read()
    assert (sites.names, sites.mass.tolist()) == (NAMES, mass.tolist())

    write_table(path, {"source": np.array(NAMES), "target": NAMES, "mass": list(mass)})
    problem = Problem(Sites(mass, names=NAMES), Sites(mass, names=NAMES), np.diag(mass))
    assert (read_plan(path.name, tmp_path, problem).toarray() == np.diag(mass)).all()


def test_csv_guards_formulas_and_nothing_else():
    rows = csv.reader(io.StringIO(csv_text({"=h": ORDINARY + FORMULAS})))
    assert [name for (name,) in rows] == ["'=h", *ORDINARY, *("'" + name for name in FORMULAS)]


def test_csv_bytes(tmp_path):
    columns = {"n": np.array([1, -2]), "x": [np.float64(-0.1), np.inf], "é": [True, None]}
    write_table(tmp_path / "t.csv", columns)
    assert (tmp_path / "t.csv").read_bytes() == "n,x,é\n1,-0.1,True\n-2,inf,\n".encode()


def test_a_workbook_holds_text_and_numbers_but_no_formula_or_date(tmp_path):
    write_table(tmp_path / "t.xlsx", {"name": ["=1+1", "007"], "x": [0.1 + 0.2, -3]})
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for row in sheet["A2:B3"] for cell in row] == [
        ("=1+1", "s"),
        (0.1 + 0.2, "n"),
        ("007", "s"),
        (-3, "n"),
    ]
    with zipfile.ZipFile(tmp_path / "t.xlsx") as book:
        assert {part.date_time[0] for part in book.infolist()} == {1980}


def test_rows_continue_across_batches():
    assert csv_text({"k": np.arange(70_000)}).split() == ["k", *map(str, range(70_000))]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "t.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match=r"Write a \.csv"):
        write_table(path, {"k": np.zeros(2**20)})
    with pytest.raises(InputError, match="cannot be written"):
        write_table(path / "t.csv", {"k": [1]})
    with pytest.raises(InputError, match=r"must end in \.csv"):
        write_table(tmp_path / "t.xls", {"k": [1]})
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
