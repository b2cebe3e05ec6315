"""Read a study file, and every file that it names, into what the Python API takes."""

import importlib.util
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qdot.arrays import State
from qdot.errors import InputError, located, unknown
from qdot.files.matrices import read_matrix
from qdot.files.plans import read_plan
from qdot.files.problem_table import metric_named, read_problem
from qdot.files.references import find_file
from qdot.files.swarm_table import read_swarm
from qdot.files.toml import read_toml
from qdot.genomes.code import Code
from qdot.genomes.features import Features, feature_place
from qdot.transport.problem import Problem

TABLES = "problem", "swarm", "features", "search", "domain"


@dataclass(frozen=True)
class Study:
    subject: Any  # a Problem, several, a Scenario, or the user's domain
    features: Features
    search: State
    document: State  # as the user wrote it


def read_study(path: Path) -> Study:
    document = read_toml(path)
    with located(path):
        for key in document:
            if key not in TABLES:
                raise InputError(unknown("table", key, TABLES))
        search, features = document.get("search", {}), document.get("features", [])
        if not isinstance(search, dict):
            raise InputError("search must be one table, headed [search].")
        if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
            raise InputError("each feature must be a table headed [[features]], in two brackets.")
        search = dict(search)
        subject = _read_subject(document, search.pop("domain", None), path.parent)
        features = [
            _with_files(feature, feature_place(feature, number), path.parent, subject)
            for number, feature in enumerate(features, 1)
        ]
        search = _with_files(search, "[search]", path.parent, subject)
    return Study(subject, features, search, document)


def _read_subject(document: State, domain: Any, folder: Path) -> Any:
    if "swarm" in document:
        return read_swarm(document, folder)
    problem = document.get("problem")
    if isinstance(problem, dict) and problem.keys() == {"domain"}:
        domain, problem = problem["domain"], None
    domain = document.get("domain", domain)
    if (domain is None) == (problem is None):
        raise InputError('give a [problem] table, a [swarm] table, or domain = "file.py:name".')
    if domain is not None:
        with located("domain"):
            return read_code(domain, folder)
    with located("[problem]"):
        if isinstance(problem, list) and all(isinstance(table, dict) for table in problem):
            return [read_problem(table, folder) for table in problem]
        if not isinstance(problem, dict):
            raise InputError("it must be a table, headed [problem].")
        return read_problem(problem, folder)


def _with_files(table: State, place: str, folder: Path, subject: Any) -> State:
    """The table, with what is in the files in place of their names."""
    read = dict(table)
    for key, reference in table.items():
        with located(f"{place}: {key}"):
            if key == "function":
                read[key] = read_code(reference, folder)
            elif key == "matrix" and isinstance(subject, Problem):
                read[key] = metric_named(reference, folder) or read_matrix(
                    reference, folder, subject, str(table.get("name", "value"))
                )
            elif key == "baseline" and isinstance(subject, Problem):
                read[key] = read_plan(reference, folder, subject)
    return read


def read_code(reference: object, folder: Path) -> Code:
    """What "file.py:name" refers to. The file is read, not run."""
    file, _, name = str(reference).rpartition(":")
    if not file or not name.strip().isidentifier():
        raise InputError(f'{reference!r} must have the form "file.py:name".')
    path = find_file(file, folder)
    try:
        source = importlib.util.decode_source(path.read_bytes())
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    return Code(name.strip(), str(path.resolve()), source)
