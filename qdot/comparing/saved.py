"""Find saved runs, and sort them into contenders."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qdot.analysis.replicates import Replicate
from qdot.arrays import State
from qdot.comparing.sameness import check_comparable
from qdot.errors import InputError, located
from qdot.files import run_folder
from qdot.genomes.base import StudyDomain
from qdot.run import Run, load

log = logging.getLogger(__name__)


def read_replicate(folder: Path, name: str, number: int) -> Replicate:
    return _replicate(load(folder), name, number)


def read_saved(given: Sequence[Path]) -> tuple[StudyDomain, list[Replicate]]:
    folders = list({run.resolve(): run for folder in given for run in _runs_in(folder)}.values())
    if not folders:
        raise InputError("name the run folders to compare.")
    domain = load(folders[0])._domain
    families: dict[str, list[Replicate]] = defaultdict(list)
    for folder in folders:
        run = load(folder)
        with located(folder):
            check_comparable(run._domain, domain, folders[0])
        name = _family(folder.resolve(), run.summary)
        families[name].append(_replicate(run, name, 0))
    return domain, [run for family in families.values() for run in _told_apart(family)]


def _replicate(run: Run, name: str, number: int) -> Replicate:
    elites = run._results.elites
    bare = elites._replace(genomes=np.empty((elites.rows, 0)))
    return Replicate(name, number, bare, run._results.history, run.summary)


def _runs_in(folder: Path) -> list[Path]:
    for pattern in "", "*/", "*/*/":
        if found := [summary.parent for summary in folder.glob(pattern + run_folder.SUMMARY)]:
            return sorted(found, key=_listing_order)
    raise InputError(f"{folder} holds no runs. Name the --out folder of `qdot run` or `compare`.")


def _listing_order(run: Path) -> tuple[bool, Path, int, str]:
    """MAP-Elites leads, as the others are set against the first. Run 10 follows run 9."""
    return run.parent.name != "map-elites", run.parent, len(run.name), run.name


def _family(folder: Path, summary: State) -> str:
    """In a comparison's folder the parent names a run. Elsewhere its algorithm does."""
    return (
        folder.parent.name if folder.name.isdecimal() else summary["study"]["search"]["algorithm"]
    )


def _told_apart(family: list[Replicate]) -> list[Replicate]:
    """Runs are replicates only if their settings agree. Those that differ go into the name."""
    searches = [run.summary["study"]["search"] for run in family]
    keys = dict.fromkeys(key for search in searches for key in search if key != "seed")
    varied = [key for key in keys if any(s.get(key) != searches[0].get(key) for s in searches)]
    seeds: dict[str, list[int]] = defaultdict(list)
    named = []
    for run, search in zip(family, searches, strict=True):
        stated = (f"{key}={_text(search[key])}" for key in varied if search.get(key) is not None)
        name = ":".join([run.name, *stated])
        if search["seed"] in seeds[name]:
            log.warning(f"runs of {name} share a seed, so they are not independent replicates.")
        named.append(run._replace(name=name, number=len(seeds[name])))
        seeds[name].append(search["seed"])
    return named


def _text(value: object) -> str:
    if isinstance(value, list):
        return "+".join(map(_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
