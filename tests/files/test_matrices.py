from math import inf

import numpy as np
import pandas as pd
import pytest

from qdot import InputError, Problem, Sites
from qdot.files.matrices import read_matrix
from tests.files.saved import save_in_any_way, save_text, save_workbook

NAMINGS = [
    (["Zürich", "NA", "007", "New York"], ["060816029.00", "Köln", "North"]),
    (["1", "2", "3", "4"], ["1", "2", "3"]),
    (["A", "B", "C"], ["A", "B", "C"]),
    (["A"], ["X", "Y", "Z"]),
    (["A", "B", "C"], ["X"]),
]


def between(sources, targets):
    n, m = len(sources), len(targets)
    return Problem(Sites([m] * n, names=sources), Sites([n] * m, names=targets), np.ones((n, m)))


@pytest.fixture
def read(tmp_path):
    def read(text, sources="AB", targets="XY", heading="value", **keys):
        (tmp_path / "m.csv").write_text(text, "utf-8")
        problem = between(sources, targets)
        return read_matrix({"file": "m.csv", **keys}, tmp_path, problem, heading).tolist()

    return read


@pytest.mark.parametrize("seed", range(50))
@pytest.mark.parametrize("layout", ["wide", "long", "headerless"])
def test_any_way_of_saving_gives_the_same_matrix(tmp_path, layout, seed):
    rng = np.random.default_rng(seed)
    # One column alone shows no separator, so its numbers cannot be told from pairs.
    sources, targets = NAMINGS[seed % (4 if layout == "headerless" else 5)]
    values = np.round(rng.uniform(-1e3, 1e6, (len(sources), len(targets))), 2)
    down, across = rng.permutation(len(sources)), rng.permutation(len(targets))
    if layout == "wide":
        rows = [[str(rng.choice(["", "From"])), *(targets[j].upper() for j in across), "Total"]]
        rows += [[sources[i], *values[i, across], values[i].sum()] for i in down]
        rows += [["Total", *values.sum(axis=0)[across], values.sum()]]
        rows = [row[: None if seed % 3 else -1] for row in rows]
    elif layout == "long":
        rows = [["Target", "km", " SOURCE"]]
        rows += [[targets[j], values[i, j], sources[i]] for i in down for j in across]
        rows += [["Total", values.sum(), ""]] * (seed % 2)
    else:
        rows = values.tolist()
    file = save_in_any_way(tmp_path, rows, rng)
    assert read_matrix(file, tmp_path, between(sources, targets)).tolist() == values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        ",X,Y\nA,1,\nB,3,4",
        ",X,Y\nA,1,Inf\nB,3,4",
        ",A,B\nX,1,3\nY,,4",
        '"X","Y"\n"A",1,inf\n"B",3,4',
        "From,To,\n,X,Y\nA,1,\nB,3,4",
        "region,plant,X,Q,Y\nn,A,1,?,\nn,C,0,0,0\ns,B,3,?,4",
        "1,\n3,4",
        "# costs\n1.0e+00 inf\n3.0e+00 4.0e+00",
        "from,to,km,note\nA,X,1,a\nB,X,3,b\nB,Y,4,c",
        ",source,target,km\n0,A,X,1\n1,B,X,3\n2,B,Y,4",
        "shop,plant,km\nX,A,1\nX,B,3\nY,B,4",
        "A,X,1\nB,X,3\nB,Y,4",
    ],
)
def test_layouts(read, text):
    assert read(text) == [[1, inf], [3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",X,Y\nA,1,2", "column A: there is no row for the source 'B'"),
        (",X,Yy\nA,1,2\nB,3,4", "row 1: .*target 'Y'. There is 'Yy' in row 1, column C"),
        (",X,Y\nA,1,2\nB,3,4\nA,5,6", "row 4, column A: .*'A' repeats that of row 2"),
        (",X,Y,X\nA,1,2,3\nB,3,4,5", "row 1, column D: .*'X' repeats that of column B"),
        (",X,Y\nA,1,2\nB,3", r"row 3, column C \(Y\): the row ends"),
        (",X,Y\nA,1,2\nB,3,4,500", "row 3, column D: the row has 4 cells"),
        (',X,Y\nA,1,2\nB,"3,000",4', r"row 3, column B \(X\): '3,000' is ambiguous"),
        (",X,Y\nA,1,-\nB,3,4", "row 2, column C.*leave the cell empty"),
        (",X,Y\nA,1,-inf\nB,3,4", "from 'A' to 'Y' is -inf"),
        ("P,Q\n1,2\n3,4", "name no target"),
        ("X,Y\n1,2\n3,4", "no column names the sources"),
        ("1,2\n3,4\n5,6", "3 rows and 2 columns, and there are 2 sources"),
        ("1,2\n3", "row 2: the row has 1 values"),
        ("#N/A,2\n3,4", "row 1, column A: '#N/A' is not a number"),
        ("source,target,v\nA,X,1\nB,Z,2", r"row 3, column B \(target\): there is no target 'Z'"),
        ("source,target,v\nA,X,1\nA,X,2", "row 3.*repeats that of row 2"),
        ("source,target,km,co2\nA,X,1,2", r'could each be the value.*value = "km"'),
        ("target,v\nX,1", "no source column"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=r"m\.csv.*" + message):
        read(text)


def test_names_that_lost_their_zeros_do_not_match(read):
    with pytest.raises(InputError, match=r"'007'. There is '7' in row 2.*format them as text"):
        read(",X,Y\n7,1,2\nB,3,4", sources=["007", "B"])


def test_letter_case_counts_where_it_tells_names_apart(read):
    assert read(",x,X\nA,1,2\nB,3,4", targets="Xx") == [[2, 1], [4, 3]]


def test_autocorrected_names_match(read):
    assert read(",X,A\u2013Z\nd\u2019Or,1,2", ["d'Or"], ["A-Z", "X"]) == [[2, 1]]


def test_identifiers_that_became_floats_match(read):
    text = "source,target,v\n1.0,2.000e+01,5\n2.0,1E+01,6"
    assert read(text, "12", ["10", "20"]) == [[inf, 5], [6, inf]]
    # Among such names the zeros may matter.
    with pytest.raises(InputError, match=r"there is no source '1\.0'"):
        read(text, ["1", "2.0"], ["10", "20"])


@pytest.mark.parametrize(
    "headings", ["target_id,source_id", "DestinationID,OriginID", "TO ZIP,FROM"]
)
def test_headings_tell_sides_with_the_same_names_apart(read, headings):
    assert read(f"{headings},km\nB,A,1\nA,B,2", "AB", "AB") == [[inf, 1], [2, inf]]


def test_sides_that_nothing_tells_apart_are_asked_for(read):
    text = "shop,plant,km\nB,A,1\nA,B,2"
    with pytest.raises(InputError, match='source = "shop", target = "plant"'):
        read(text, "AB", "AB")
    assert read(text, "AB", "AB", source="plant", target="shop") == [[inf, 1], [2, inf]]


@pytest.mark.parametrize(
    ("corner", "warns"), [("to/from", True), ("from/to", False), ("town", False)]
)
def test_a_corner_that_puts_the_targets_down_the_side_is_reported(read, caplog, corner, warns):
    assert read(f"{corner},A,B\nA,0,1\nB,2,0", "AB", "AB") == [[0, 1], [2, 0]]
    assert ("Transpose" in caplog.text) == warns


def test_values_that_equal_names_are_no_header(read):
    assert read("0,1,2\n1,0,1\n2,1,0", "012", "012") == [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
    assert read("0.0,1.0\n1.0,0.0", "01", "01") == [[0, 1], [1, 0]]
    assert read(",2,1,0\n1,0,1,2\n0,3,4,5", "01", "012") == [[5, 4, 3], [2, 1, 0]]


def test_numbers_as_names_with_one_missing_are_not_taken_for_values(read):
    with pytest.raises(InputError, match=r"row 1, column A: .*one source and one target missing"):
        read(",1,2\n1,5,6\n2,7,8", "123", "123")
    assert read("inf,1,2\n1,5,6\n2,7,8", "123", "123")[0] == [inf, 1, 2]


def test_a_long_table_says_how_many_routes_it_forbids(read, caplog):
    text = "source,target,km,co2\nA,X,1,5\nB,Y,2,6"
    assert read(text, heading="km") == [[1, inf], [inf, 2]]
    assert "2 of 4 routes" in caplog.text
    assert read(text, value="CO2") == [[5, inf], [inf, 6]]


def test_a_repeat_is_found_far_down_a_long_table(read):
    names = [f"n{k}" for k in range(70)]
    text = "source,target,v\n" + "".join(f"{s},{t},1\n" for s in names for t in names)
    with pytest.raises(InputError, match=r"row 4902.*repeats that of row 3\."):
        read(text + "n0,n1,1", names, names)


def test_a_late_number_settles_the_decimal_mark(read):
    sources = [f"s{k}" for k in range(80)]
    text = ";X\n" + "".join(f"{name};1.250\n" for name in sources[:-1]) + "s79;0,5"
    assert read(text, sources, "X") == [[1250]] * 79 + [[0.5]]


def test_floats_keep_every_bit(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30, 40)) * 10.0 ** rng.integers(-300, 300, (30, 40))
    problem = Problem([40] * 30, [30] * 40, np.ones((30, 40)))
    pd.DataFrame(values).to_csv(tmp_path / "named.csv")
    np.savetxt(tmp_path / "bare.txt", values)
    np.save(tmp_path / "m.npy", np.asfortranarray(values))
    save_text(tmp_path / "bare.tsv", values.tolist(), "\t")
    for file in "named.csv", "bare.txt", "m.npy", "bare.tsv":
        assert (read_matrix(file, tmp_path, problem) == values).all()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((3, 2)), "Transpose it"),
        (np.ones((2, 3), complex), "real numbers"),
        (np.ones((2, 3), object), "not a whole .npy file of numbers"),
        (np.full((2, 3), np.nan), "from 'A' to 'X' is nan"),
    ],
)
def test_bad_npy(tmp_path, array, message):
    np.save(tmp_path / "m.npy", array)
    with pytest.raises(InputError, match=message):
        read_matrix("m.npy", tmp_path, between("AB", "XYZ"))


def test_a_formula_without_a_value_does_not_forbid_its_route(tmp_path):
    file = save_workbook(tmp_path / "m.xlsx", S=[["", "X", "Y"], ["A", 1, 2], ["B", 3, "=B3+1"]])
    with pytest.raises(InputError, match=r"row 3, column C.*'=B3\+1' has no stored value"):
        read_matrix(file, tmp_path, between("AB", "XY"))


def test_names_may_stand_to_the_right(tmp_path):
    file = save_workbook(tmp_path / "m.xlsx", S=[["Y", "X"], [2, 1, "A"], ["", 3, "B"]])
    assert read_matrix(file, tmp_path, between("AB", "XY")).tolist() == [[1, 2], [3, inf]]
