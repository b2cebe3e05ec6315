import numpy as np
import pytest

from qdot import InputError, Problem, Sites
from qdot.files.plans import read_plan

TWO_CELLS = "cell,source,target,mass\n3,A,X,1\n3,B,Y,1\n8,A,Y,1\n8,B,X,1"


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "p.csv").write_text(text)
        problem = Problem(Sites([1, 1], names="AB"), Sites([1, 1], names="XY"), np.ones((2, 2)))
        return read_plan({"file": "p.csv", **keys}, tmp_path, problem).toarray().tolist()

    return read


def test_the_cell_column_is_optional(read):
    assert read("Today\nTarget;Source;Mass\nY;A;0,5\nX;B;1\nTotal;;1,5") == [[0, 0.5], [1, 0]]


def test_the_study_chooses_a_cell(read):
    assert read(TWO_CELLS, cell=8) == [[0, 1], [1, 0]]
    with pytest.raises(InputError, match="no routes for cell 5"):
        read(TWO_CELLS, cell=5)


def test_plans_with_labels_of_their_own_are_kept_apart(read):
    text = "cell,source,target,mass\n-,,,t\nnow,A,X,1\nthen,B,Y,1"
    assert read(text, cell="then") == [[0, 0], [0, 1]]
    with pytest.raises(InputError, match='cell = "now"'):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO_CELLS, r"row 4, column A \(cell\).*several cells.*cell = 3"),
        ("source,target,mass\nA,X,-1", r"row 2, column C \(mass\): the mass is -1"),
        ("source,target,mass\nA,X,", "row 2, column C.*empty"),
        ("source,target,mass\nQ,X,1", "no source 'Q'"),
        ("source,target\nA,X", "no mass column"),
    ],
)
def test_a_bad_plan_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
