import pytest

import qdot
from qdot.cli import main

SWARM = '[swarm]\nfloor = "hall.txt"\nstart = "S"\nexits = "E"\nmass = 6\nepsilon = 0.01\n'


@pytest.fixture
def qdot_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hall.txt").write_text("S.E\n")
    for name, rest in {
        "hall": "steps = 3",
        "short": "steps = 2",
        "queue": "steps = 6\ncap = 1.6",
        "both": "steps = 3\n[problem]",
    }.items():
        (tmp_path / f"{name}.toml").write_text(SWARM + rest)

    def says(line, code=0):
        with pytest.raises(SystemExit, match=str(code)):
            main(line.split())
        return "".join(capsys.readouterr())

    return says


def test_it_draws_a_strip_and_an_animation(qdot_says, tmp_path):
    assert "cost            12\nconverged       yes" in qdot_says("solve hall.toml")
    assert (tmp_path / "hall-frames.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "hall-frames.gif").read_bytes().startswith(b"GIF89a")


def test_it_writes_only_what_is_asked_for(qdot_says, tmp_path):
    qdot_says("solve hall.toml -o flow.csv --picture new/flow.gif")
    rows = (tmp_path / "flow.csv").read_text().split()
    assert rows == ["step,row,column,mass", "0,1,1,6.0", "1,1,2,6.0", "2,1,3,6.0"]
    assert [path.name for path in tmp_path.rglob("*.[gp][in][fg]")] == ["flow.gif"]


def test_flags_reach_the_solver(qdot_says):
    assert "cost            12\n" not in qdot_says("solve queue.toml -o a.csv --epsilon 5")
    with pytest.warns(qdot.ConvergenceWarning):
        assert "converged       no" in qdot_says("solve queue.toml -o a.csv --iterations 1")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve short.toml", "short.toml: [swarm]: the mass at (row 1, column 1)"),
        ("solve hall.toml --method sinkhorn", "--method does not apply to a swarm"),
        ("solve hall.toml -o flow.mp4", "must end in"),
        ("solve both.toml", "takes the place of [problem]"),
        ("run both.toml --out run", "takes the place of [problem]"),
    ],
)
def test_mistakes_exit_with_2(qdot_says, line, message):
    assert message in qdot_says(line, 2)
