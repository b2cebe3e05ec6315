"""Compare algorithms on one study, or compare runs that are already saved."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qdot.comparing.comparison import Comparison, check_out, true_optima
from qdot.comparing.contenders import parse_contenders, prepare_contenders
from qdot.comparing.jobs import list_jobs
from qdot.comparing.parallel import run_jobs
from qdot.comparing.saved import read_replicate, read_saved
from qdot.errors import InputError
from qdot.execution import open_executor
from qdot.genomes.features import Features
from qdot.run import PathLike


def compare(
    problem: Any,
    features: Features | None = None,
    *,
    algorithms: str | Sequence[str],
    replicates: int = 20,
    truth: bool = False,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    timeout: float | None = None,
    progress: bool = False,
    **search: Any,
) -> Comparison:
    """Run each algorithm `replicates` times, on one grid and one budget, and compare the maps.

    Each of `algorithms` is written [NAME=]ALGORITHM[:KEY=VALUE]... With `truth`, maps are measured
    against each cell's LP optimum, not against the best of all runs. With `out`, the runs and the
    report are saved there, and runs that it already holds are not made again unless `force` is set.
    The other arguments are those of `qdot.illuminate`.
    """
    if isinstance(replicates, bool) or not hasattr(replicates, "__index__") or replicates < 1:
        raise InputError(f"replicates must be a whole number from 1 up, not {replicates!r}.")
    contenders = parse_contenders(algorithms)
    check_out(out, force)
    place = TemporaryDirectory(prefix="qdot-") if out is None else nullcontext(out)
    with place as folder, open_executor(workers, ray, timeout) as executor:
        studies = prepare_contenders(problem, features, search, contenders)
        domain = studies[contenders[0].name].domain
        jobs = list_jobs(studies, replicates, Path(folder), force)
        optima = true_optima(domain) if truth else None
        run_jobs(jobs, executor, local=ray is None, progress=progress)
        runs = [read_replicate(job.folder, job.name, job.number) for job in jobs]
    return _reported(Comparison(domain, runs, optima), out)


def compare_runs(
    folders: PathLike | Sequence[PathLike],
    *,
    truth: bool = False,
    out: PathLike | None = None,
    force: bool = False,
) -> Comparison:
    """Compare saved runs on one grid. Each folder is a run, or holds runs as `compare` left them.

    Runs that differ only in their seed count as replicates. With `out`, the report is saved there.
    """
    check_out(out, force)
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    domain, runs = read_saved([Path(folder) for folder in given])
    return _reported(Comparison(domain, runs, true_optima(domain) if truth else None), out)


def _reported(comparison: Comparison, out: PathLike | None) -> Comparison:
    if out is not None:
        comparison.save(out, force=True)
    return comparison
