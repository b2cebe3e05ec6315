import subprocess
import sys

import pytest

import qdot
from qdot.cli import main
from qdot.solvers.methods import METHODS


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plants.csv").write_text("name,mass,x,y\nAyr,3,0,0\nBath,2,4,0\n")
    (tmp_path / "shops.csv").write_text("name,mass,x,y\n007,1,0,1\nWick,4,4,2\n")
    (tmp_path / "study.toml").write_text('[problem]\nsources="plants.csv"\ntargets="shops.csv"\n')
    (tmp_path / "empty.toml").write_text("")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(["solve", *line.split()])
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_it_prints_the_cost_and_writes_the_plan_and_a_picture(run, tmp_path):
    code, text = run("study.toml -o plan.csv --picture new/plan.png --plot lines")
    assert code == 0
    assert "cost            49\nconverged       yes" in text
    rows = (tmp_path / "plan.csv").read_text().split()
    assert rows == ["source,target,mass", "Ayr,007,1.0", "Ayr,Wick,2.0", "Bath,Wick,2.0"]
    assert (tmp_path / "new" / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_flags_reach_the_method(run):
    with pytest.warns(qdot.ConvergenceWarning):
        _, text = run(
            "study.toml --method sinkhorn --epsilon 9 --max-work 1 --no-epsilon-scaling --rounding"
        )
    assert "epsilon=9.0 epsilon_scaling=False" in text
    assert "rounding=True" in text
    assert "converged       no" in text


def test_every_setting_has_a_flag(run):
    _, text = run("--help")
    names = set().union(*(method.settings for method in METHODS.values())) - {"warm_start"}
    assert all(f"--{name.replace('_', '-')} " in text for name in names)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("study.toml --method sinkorn", "Did you mean 'sinkhorn'"),
        ("study.toml --epsilon 1", "'exact': unknown setting 'epsilon'"),
        ("study.toml --method hungarian", "unequal masses"),
        ("study.toml --picture plan.bmp", ".png"),
        ("study.toml --plot line", "Did you mean 'lines'"),
        ("empty.toml", "empty.toml has no [problem]"),
        ("absent.toml", "absent.toml"),
    ],
)
def test_a_mistake_exits_with_2(run, line, message):
    code, text = run(line)
    assert code == 2
    assert message in text


def test_the_flags_are_declared_without_the_heavy_libraries():
    heavy = "{'numba', 'matplotlib', 'scipy', 'ray', 'ribs'}"
    script = f"import sys, qdot.cli.solve; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
