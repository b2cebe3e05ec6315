from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """Public data sets, which are kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not at ../shared/data")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return its exit code, output and errors."""
    from qdot.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def quick_pyribs(monkeypatch):
    """pyribs' archives sum by cell in numpy, which spares the seconds that it takes to compile."""
    from numpy_groupies import aggregate_np

    monkeypatch.setattr("ribs.archives._grid_archive.aggregate", aggregate_np)
