"""The manual, held against the code. A `python` block runs; a `py` block is a fragment."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import openpyxl
import pytest
import typer

from qdot.cli import app
from qdot.files.problem_table import ProblemTable
from qdot.files.study import TABLES
from qdot.files.swarm_table import read_swarm
from qdot.genomes.base import GENOMES, find_genome
from qdot.genomes.features import FeatureSpec, parse_features
from qdot.genomes.moves.domain import MovesFeature
from qdot.genomes.plans.features import Kind, PlanFeature
from qdot.search.settings import Settings
from qdot.study import prepare

ROOT = Path(__file__).parents[1]
PATTERNS = "README.md", "docs/*.md", "results/*.md", "domains/*/README.md"
PAGES = [path.relative_to(ROOT).as_posix() for each in PATTERNS for path in sorted(ROOT.glob(each))]
# The other pages' commands take long, or start Ray, so they are only parsed.
FOLLOWED = "docs/first-study.md", "docs/maps.md", "docs/genomes.md", "domains/warehouses/README.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMANDS = typer.main.get_command(app).commands


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return [code for marked, code in BLOCK.findall(text(page)) if marked == language]


def having(language):
    return [page for page in PAGES if blocks(page, language)]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    found = (re.match(r"(?:\w+\$ )?(?:scripts/)?qdot (.*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


def links(page):
    return re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", text(page)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def section(page, heading):
    return text(page).partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def first_column(markdown):
    return set(re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", markdown, re.MULTILINE))))


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "domains", tmp_path / "domains")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize("page", having("python"))
def test_python_examples_run(page):
    names = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, page, "exec"), names)


@pytest.mark.parametrize("page", having("py"))
def test_fragments_are_python(page):
    for code in blocks(page, "py"):
        compile(code, page, "exec")


@pytest.mark.parametrize("page", having("toml"))
def test_studies_have_only_valid_keys(page, tmp_path):
    for code in blocks(page, "toml"):
        study = tomllib.loads(code)
        assert study.keys() <= set(TABLES)
        if "swarm" in study:
            read_swarm(study, tmp_path)
        elif isinstance(study.get("problem"), list):
            (tmp_path / "study.toml").write_text(code)
            prepare(tmp_path / "study.toml", None, {})
        else:
            ProblemTable(**study.get("problem", {}))
            search = study.get("search", {})
            genome = search.pop("genome", "custom" if "domain" in study else "plan")
            Settings(**{key: search.pop(key) for key in Settings.model_fields if key in search})
            find_genome(genome).Options(**search)
            spec = {"plan": PlanFeature, "moves": MovesFeature, "custom": FeatureSpec}[genome]
            if "features" in study:
                parse_features(spec, study["features"])


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands_parse_and_name_studies_that_exist(page):
    for name, *arguments in commands(page):
        assert all((ROOT / word).exists() for word in arguments if word.startswith("domains/"))
        COMMANDS[name].make_context(name, arguments)


def write_files_shown(page):
    """The studies that start with their name, and the workbook whose sheets are shown as tables."""
    for code in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", code):
            Path(named[1]).write_text(code)
    book = openpyxl.Workbook()
    for name, table in re.findall(r"^Sheet `(\w+)`.*\n\n((?:\|.*\n)+)", text(page), re.MULTILINE):
        sheet = book.create_sheet(name)
        for row in (row for row in table.splitlines() if "---" not in row):
            cells = [cell.strip() for cell in row.split("|")[1:-1]]
            sheet.append([int(cell) if cell.isdigit() else cell or None for cell in cells])
    book.save("network.xlsx")


@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize("page", FOLLOWED)
def test_a_page_can_be_followed(page, cli):
    write_files_shown(page)
    printed = ""
    for command in commands(page):
        code, output, errors = cli(*command)
        assert code == 0, errors
        printed += output
    assert "cells filled" in printed
    for optimum in re.findall(r"prints the optimum, ([\d,]*\d)", text(page)):
        assert printed.split()[:2] == ["optimum", optimum]


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    for link in links(page):
        file, _, anchor = link.partition("#")
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    manual = {page for page in PAGES if page.startswith(("docs/", "results/"))}
    assert manual <= set(re.findall(r"\]\((.*?)\)", section("README.md", "Pages")))


def test_the_reference_has_every_key_and_no_other():
    def keys(heading):
        return first_column(section("docs/study.md", heading))

    assert keys("[problem]") == set(ProblemTable.model_fields)
    assert keys("[[features]]") == set(PlanFeature.model_fields)
    assert keys("[search]") == {"genome", *Settings.model_fields}
    for genome in GENOMES:
        row = re.search(rf"^\| \[{genome}\]\(.*", text("docs/study.md"), re.MULTILINE)[0]
        assert set(re.findall(r"`(\w+)`", row)) == set(find_genome(genome).Options.model_fields)
    own = {*find_genome("plan").Options.model_fields, *get_args(Kind)}
    assert own <= first_column(section("docs/genomes.md", "Plans"))


def test_the_reference_has_every_flag_and_no_other():
    table = section("docs/study.md", "Commands").split("\n| `qdot ")[1:]
    listed = {rows.split()[0]: set(re.findall(r"`(--[\w-]+)", rows)) for rows in table}
    settings = first_column(section("docs/solvers.md", "Settings")) - {"warm_start"}
    listed["solve"] |= {f"--{name.replace('_', '-')}" for name in settings}
    assert listed == {
        name: {flag for option in command.params for flag in option.opts if flag.startswith("--")}
        for name, command in COMMANDS.items()
    }
