"""From what the user passes in to a domain and settings that are ready to search."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qdot.arrays import State
from qdot.clock import working_time
from qdot.errors import InputError, located, unknown
from qdot.genomes.base import StudyDomain, find_genome
from qdot.genomes.features import Features
from qdot.search.loop import Search
from qdot.search.settings import Settings
from qdot.transport.problem import Problem
from qdot.transport.scenario import Scenario

RESERVED_COLUMNS = "cell", "bound", "certified_gap", "operator", "elite_id", "parent_id", "mate_id"


@dataclass(frozen=True)
class Prepared:
    """A study that has passed every check."""

    domain: StudyDomain
    settings: Settings
    document: State  # the resolved study, without its settings
    seconds: float = 0.0  # spent on finding the ranges

    def new_search(self) -> Search:
        domain, settings = self.domain, self.settings
        search = Search(domain, domain.grid, domain.algorithm(settings), settings)
        search.seconds = self.seconds
        return search

    def resolved(self) -> State:
        """The study as JSON, with every default and range filled in."""
        return self.document | {"search": self.document["search"] | self.settings.model_dump()}


def prepare(subject: Any, features: Features | None, search: State, threads: int = 1) -> Prepared:
    """Check a study and settle its grid. `features` and `search` override a study file's."""
    document: State = {}
    in_file: AbstractContextManager[None] = nullcontext()
    if isinstance(subject, str | os.PathLike):
        from qdot.files.study import read_study

        study, in_file = read_study(Path(subject)), located(subject)
        document = {key: table for key, table in study.document.items() if key != "features"}
        document["search"] = document.get("search", {}) | search
        document["features"] = features or study.document.get("features", [])
        subject, features, search = study.subject, features or study.features, study.search | search

    with in_file:
        search = dict(search)
        genome = find_genome(search.pop("genome", None) or _usual_genome(subject))
        with located("[search]") if document else nullcontext():
            settings, options = _split(search, genome)
        started = working_time()
        domain = genome.build(subject, features or (), options, settings.seed, threads)
        seconds = working_time() - started
        _check_columns(domain)
        domain.algorithm(settings)
        if settings.gap is not None and domain.proof() is None:
            raise InputError(f"a {genome.genome} genome has no bounds, so gap cannot stop it.")

    written = document.get("features") or features or [{}] * len(domain.grid.axes)
    document["features"] = [
        {**feature, "name": axis.name, "cells": axis.cells, "range": axis.edges[[0, -1]].tolist()}
        for feature, axis in zip(written, domain.grid.axes, strict=True)
    ]
    stated = document.get("search", {}) | {"genome": genome.genome}
    document["search"] = dict(options) | stated | domain.settled()
    return Prepared(domain, settings, _plain(document), seconds)


def _usual_genome(subject: Any) -> str:
    if isinstance(subject, Scenario):
        return "swarm"
    return "plan" if isinstance(subject, Problem | list) else "custom"


def _split(search: State, genome: type[StudyDomain]) -> tuple[Settings, Any]:
    """The settings that every search has, and the genome's own options."""
    shared, own = Settings.model_fields, genome.Options.model_fields
    for key in search:
        if key not in shared and key not in own:
            raise InputError(unknown("key", key, ["genome", *shared, *own]))
    settings = Settings(**{key: value for key, value in search.items() if key in shared})
    return settings, genome.Options(**{key: value for key, value in search.items() if key in own})


def _check_columns(domain: StudyDomain) -> None:
    names = domain.grid.names
    for name in names:
        if name in (*RESERVED_COLUMNS, domain.objective, *(f"{other}_bin" for other in names)):
            raise InputError(
                f"the table of elites has its own column {name!r}. Rename the feature."
            )


def _plain(value: Any) -> Any:
    """`value` as JSON, with a mere mention of large arrays and other objects."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist") and value.size <= 100:
        value = value.tolist()
    if isinstance(value, list | tuple) and len(value) <= 100:
        return [_plain(item) for item in value]
    if isinstance(value, float) and not abs(value) < float("inf"):
        return str(value)
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"
