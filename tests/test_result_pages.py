"""A benchmark rewrites its own table, and nothing else on the page."""

import runpy
from pathlib import Path

import pytest

rewrite = runpy.run_path(Path(__file__).parents[1] / "scripts/benchmarks/pages.py")["rewrite"]
REST = "\nProse.\n<!-- b -->\nkept\n<!-- end -->\n"


@pytest.mark.parametrize("old", ["", "\n", "\nold\n"])
def test_only_the_named_table_changes(tmp_path, old):
    (page := tmp_path / "page.md").write_text(f"<!-- a -->{old}<!-- end -->{REST}")
    rewrite(page, "a", r"new \1")
    assert page.read_text() == f"<!-- a -->\nnew \\1\n<!-- end -->{REST}"


@pytest.mark.parametrize("text", [REST, f"<!-- a -->{REST}", "<!-- a -->\n"])
def test_a_missing_marker_is_named_and_nothing_is_lost(tmp_path, text):
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(SystemExit, match="<!-- a -->"):
        rewrite(page, "a", "new")
    assert page.read_text() == text
