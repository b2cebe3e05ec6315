"""Start a run and see it through."""

from pathlib import Path
from typing import Any

from qdot.execution.threads import Threads
from qdot.files import run_folder
from qdot.genomes.features import Features
from qdot.progress_bar import ProgressBar
from qdot.run import PathLike, Run, finish, start_folder, summarise
from qdot.study import prepare


def illuminate(
    problem: Any,
    features: Features | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = False,
    **search: Any,
) -> Run:
    """Map the best solution for every combination of the features.

    `problem` is a Problem, a Domain, a function of a vector, or the path of a study file.
    Each feature is a dict with the keys of a [[features]] table, and the other keywords are those
    of [search], such as `seed` and `evaluations`. With `out`, the run is saved in that folder.
    """
    if out is not None:
        run_folder.check_writable(Path(out), force)
    with Threads(workers) as executor, ProgressBar(progress) as bar:
        study = prepare(problem, features, search)
        state, stops = study.new_search(), study.settings.stops(study.domain.default_stops)
        if out is not None:
            start_folder(Path(out), study.domain, summarise(study, state), force)
        stopped_by = state.run(executor, stops, lambda: bar.show(state, stops))
        bar.finish(state)
    run = finish(study, state, stopped_by)
    if out is not None:
        run._write_results(Path(out))
    return run
