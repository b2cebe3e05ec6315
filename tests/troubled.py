"""A made-up domain file that gets into trouble on demand, and a study that names it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

SOURCE = """
import os
import numpy as np
import qdot

calls = 0

class Troubled(qdot.VectorDomain):
    features = [{"name": name, "range": [-1, 1], "cells": 12} for name in "xy"]
    batch, task_size = 40, 4

    def __init__(self, bounds=[[-1, 1]] * 4):
        super().__init__(bounds)

    def evaluate(self, genomes):
        global calls
        calls += 1
{trouble}
        return (genomes**2).sum(axis=1), genomes[:, :2]
"""


def write_study(folder, trouble="pass", **search):
    """`trouble` runs before each call evaluates, and sees `genomes` and the number of `calls`."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = "\n".join(" " * 8 + line for line in trouble.strip().splitlines())
    (folder / "troubled.py").write_text(SOURCE.replace("{trouble}", lines))
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in search.items())
    (folder / "study.toml").write_text(f'domain = "troubled.py:Troubled"\n[search]\n{keys}')
    return folder / "study.toml"


def start_qdot(*arguments, prelude="", **options):
    """The command line in a process of its own, after running `prelude` there."""
    program = f"{prelude}\nfrom qdot.cli import main\nmain()"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes, **options)


def run_qdot(*arguments, **options):
    """The exit code and the errors."""
    with start_qdot(*arguments, **options) as process:
        try:
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    return process.returncode, errors


def elites(folder):
    return Path(folder, "elites.csv").read_bytes()


def summary(folder):
    return json.loads(Path(folder, "run.json").read_text())


def assert_same_run(folder, other):
    """The same table, genomes and counts. Only the times may differ."""
    assert elites(folder) == elites(other)
    for key in "evaluations", "work", "failed", "outside", "operators", "stopped_by":
        assert summary(folder)[key] == summary(other)[key]
    with np.load(folder / "archive.npz") as mine, np.load(other / "archive.npz") as theirs:
        np.testing.assert_array_equal(mine["array0"], theirs["array0"])
