"""Start a run, or take one up again, and see it through."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

from qdot.checkpoints import (
    Checkpoints,
    check_interval,
    stored_search,
    stored_study,
    with_budget,
)
from qdot.defaults import CHECKPOINT_SECONDS
from qdot.errors import InputError
from qdot.execution import open_executor
from qdot.execution.signals import HeldSignals
from qdot.files import run_folder
from qdot.genomes.code import Code
from qdot.genomes.custom import CustomDomain
from qdot.genomes.features import Features
from qdot.progress_bar import ProgressBar
from qdot.run import PathLike, Run, finish, load
from qdot.search.domain import Domain
from qdot.search.loop import Search
from qdot.search.tasks import Batch, Executor, Task
from qdot.study import Prepared, prepare


class Stopped(Exception):
    """A run was asked to stop through its `stop` event."""


def illuminate(
    problem: Any,
    features: Features | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    timeout: float | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    progress: bool = False,
    **search: Any,
) -> Run:
    """Map the best solution for every combination of the features.

    `problem` is a Problem, a Domain, a function of a vector, or the path of a study file.
    Each feature is a dict with the keys of a [[features]] table, and the other keywords are those
    of [search], such as `seed` and `evaluations`. With `out`, the run is saved in that folder as
    it goes. `ray` is "local", "auto" or a cluster's address; there, an evaluation that takes more
    than `timeout` seconds fails.
    """
    folder = None if out is None else Path(out)
    check_interval(checkpoint_every)
    if folder is not None:
        run_folder.check_writable(folder, force)
    with open_executor(workers, ray, timeout) as executor, ProgressBar(progress) as bar:
        study = prepare(problem, features, search, 1 if ray else executor.workers)
        return carry_out(
            study, executor, folder, force=force, checkpoint_every=checkpoint_every, bar=bar
        )


def resume(
    folder: PathLike,
    *,
    evaluations: int | None = None,
    seconds: float | None = None,
    domain: Any = None,
    workers: int | None = None,
    ray: str | None = None,
    timeout: float | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    progress: bool = False,
) -> Run:
    """Continue a run from its last checkpoint, or extend it to a new total budget.

    This runs the Python code that the study named, from the folder's copy. A Domain or function
    that was passed to `illuminate` has no copy there: pass it again as `domain`.
    """
    run_folder.read_summary(Path(folder))
    with open_executor(workers, ray, timeout) as executor, ProgressBar(progress) as bar:
        return carry_on(
            Path(folder),
            executor,
            evaluations=evaluations,
            seconds=seconds,
            domain=domain,
            checkpoint_every=checkpoint_every,
            bar=bar,
        )


def carry_out(
    study: Prepared,
    executor: Executor,
    out: Path | None,
    *,
    force: bool = False,
    picture: bool = True,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    bar: ProgressBar | None = None,
    stop: Event | None = None,
) -> Run:
    """Run a study, on any thread. Once `stop` is set, it saves itself and raises Stopped."""
    check_interval(checkpoint_every)
    search = study.new_search()
    if out is None:
        return _Course(study, search, executor, None, bar, stop).complete(picture)
    with run_folder.claimed(out, force):
        checkpoints = Checkpoints(out, study, search, checkpoint_every)
        checkpoints.write(anew=True)
        return _Course(study, search, executor, checkpoints, bar, stop).complete(picture)


def carry_on(
    folder: Path,
    executor: Executor,
    *,
    evaluations: int | None = None,
    seconds: float | None = None,
    domain: Any = None,
    picture: bool = True,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    bar: ProgressBar | None = None,
    stop: Event | None = None,
) -> Run:
    """`resume` on a given executor. A finished run with no new budget is only opened."""
    check_interval(checkpoint_every)
    stated = {"evaluations": evaluations, "seconds": seconds}
    budget = {key: value for key, value in stated.items() if value is not None}
    run_folder.read_summary(folder)
    with run_folder.locked(folder):
        summary = run_folder.read_summary(folder)
        if summary["stopped_by"] and not budget:
            return load(folder)
        study = with_budget(stored_study(folder, summary), summary, budget)
        if domain is not None:
            if not isinstance(study.domain, CustomDomain):
                raise InputError(f"the run in {folder} has no custom domain. Leave `domain` out.")
            study.domain.code = Code.of(domain)
        search = stored_search(folder, summary, study)
        checkpoints = Checkpoints(folder, study, search, checkpoint_every)
        checkpoints.write()
        return _Course(study, search, executor, checkpoints, bar, stop).complete(picture)


@dataclass
class _Course:
    """A search under way. It can be cut short only while tasks run, when its state is whole."""

    study: Prepared
    search: Search
    executor: Executor
    checkpoints: Checkpoints | None
    bar: ProgressBar | None
    stop: Event | None

    def __post_init__(self) -> None:
        self._stops = self.study.settings.stops(self.study.domain.default_stops)
        self._signals = HeldSignals()

    def complete(self, picture: bool) -> Run:
        with self._signals:
            stopped_by = self.search.run(self, self._stops, self._between_rounds)
            if self.checkpoints:
                self.checkpoints.write_last()
        if self.bar:
            self.bar.finish(self.search)
        run = finish(self.study, self.search, stopped_by)
        if self.checkpoints:
            self.checkpoints.write_results(run, picture)
        return run

    def map(self, domain: Domain, tasks: Sequence[Task]) -> list[Batch]:
        try:
            if self.stop and self.stop.is_set():
                raise Stopped
            return self._signals.allowing(lambda: self.executor.map(domain, tasks))
        except BaseException:
            if self.checkpoints and self.search.rounds:
                self.checkpoints.write_on_leaving()
            raise

    def _between_rounds(self) -> None:
        if self.checkpoints:
            self.checkpoints.write_if_due()
        if self.bar:
            self.bar.show(self.search, self._stops)
