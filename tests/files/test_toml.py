import tomllib

import pytest

from qdot import InputError
from qdot.files.toml import read_toml


def read(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return read_toml(folder / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_windows_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = f'[problem]{line_end}sources = "Zürich.csv"{line_end}'
    assert read(tmp_path, text, encoding) == {"problem": {"sources": "Zürich.csv"}}


def test_an_unclear_code_page_matters_only_outside_comments(tmp_path):
    assert read(tmp_path, 'name = "#1"  # 北京', "gbk") == {"name": "#1"}
    with pytest.raises(InputError, match="line 1: the file is not UTF-8"):
        read(tmp_path, 'name = "# 北京"', "gbk")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r'a = "data\new\table.csv"', "data/new/table.csv"),
        (r'a = "C:\Users\me\rules.py:longest"', "C:/Users/me/rules.py:longest"),
        (r'a = ["in\a.png", "in\b.png"]', ["in/a.png", "in/b.png"]),
        ("a = \u201ccost.csv\u201d", "cost.csv"),
        ("a = \u2018cost.csv\u2019", "cost.csv"),
        ("a\xa0=\xa01", 1),
        ("```toml\na = 1\n```", 1),
    ],
)
def test_slips_with_one_meaning_are_mended(tmp_path, text, value):
    assert read(tmp_path, text) == {"a": value}


@pytest.mark.parametrize(
    "text",
    [
        r'a = "data\\new.csv"',
        r'a = "Z\u00fcrich.csv"',
        r'a = "say \"hi\"\n"',
        r'a = "the \"best\" plan.csv"',
        r"a = 'data\new.csv'",
        'a = "\u201cbest\u201d of Bob\u2019s"  # it\u2019s "odd',
        'a = """\n\u201cx\u201d\n"""',
        'a = ["", "b"]',
    ],
)
def test_sound_toml_keeps_its_meaning(tmp_path, text):
    assert read(tmp_path, text) == tomllib.loads(text)


@pytest.mark.parametrize(
    ("line", "cure"),
    [("b = cost.csv", "in quotes"), ("a = 2\n", "already set"), ("b = [1, 2", "Close the bracket")],
)
def test_an_error_gives_the_line_and_a_cure(tmp_path, line, cure):
    with pytest.raises(InputError, match=rf"study\.toml, line 2: .*{cure}"):
        read(tmp_path, f"a = 1\r\n{line}")
