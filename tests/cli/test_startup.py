"""What a new process has to load and compile."""

import subprocess
import sys

import pytest

WATCHED_RUN = """
import sys
from numba.core import event
from qdot.cli import main

with event.install_recorder("numba:compile") as compiled:
    try:
        main(sys.argv[1:])
    finally:
        print("compiled", sorted({e.data["dispatcher"].__name__ for _, e in compiled.buffer}))
"""


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_imports_nothing_heavy(command):
    script = "from qdot.cli import main; main()"
    done = python("-X", "importtime", "-c", script, *command, "--help")
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "Usage: qdot" in done.stdout
    assert "typer" in imported
    assert not imported & {"numba", "ray", "ribs", "matplotlib", "pandas", "scipy"}


def test_a_second_run_compiles_nothing(cli, tmp_path):
    cli("init", tmp_path)
    assert cli("run", tmp_path / "study.toml", "--out", tmp_path / "first")[0] == 0
    done = python("-c", WATCHED_RUN, "run", tmp_path / "study.toml", "--out", tmp_path / "second")
    assert done.stdout.splitlines()[-1] == "compiled []"
