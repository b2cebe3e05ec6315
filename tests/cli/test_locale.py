import io
import sys

import pytest

import qdot
from qdot.cli import main


def test_names_print_where_the_output_lacks_their_letters(tmp_path, monkeypatch):
    feature = {"name": "Łódź", "range": [0, 1], "cells": 2}
    run = qdot.illuminate(lambda x: (x[0], x), [feature], bounds=[[0, 1]], evaluations=10)
    run.save(tmp_path / "run")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(output := io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit) as stop:
        main(["pick", str(tmp_path / "run")])
    sys.stdout.flush()
    assert stop.value.code == 0
    assert "\\u0141ód\\u017a" in output.getvalue().decode("cp1252")
