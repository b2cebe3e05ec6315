"""Keep a search in its run folder while it goes on, and bring it back from there."""

import logging
import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from qdot import __version__
from qdot.arrays import State
from qdot.errors import InputError
from qdot.files import run_folder
from qdot.files.state import read_state, write_state
from qdot.run import Run, read_domain, summarise, write_domain
from qdot.search.loop import Search
from qdot.search.settings import Settings
from qdot.study import Prepared

log = logging.getLogger(__name__)


class Checkpoints:
    """Writes a search to a folder that the caller has locked. Call it between rounds only."""

    def __init__(self, folder: Path, study: Prepared, search: Search, every: float) -> None:
        self.folder, self._study, self._search, self._every = folder, study, search, every
        self._due = 0.0

    def write(self, *, anew: bool = False) -> None:
        """Write a checkpoint. With `anew` it is a run's first, and replaces any earlier run."""
        try:
            with run_folder.drafting(self.folder, anew=anew) as drafts:
                if anew:
                    write_domain(drafts, self._study.domain)
                write_state(drafts / run_folder.CHECKPOINT, self._search.state())
                run_folder.write_summary(drafts, summarise(self._study, self._search))
        finally:
            self._due = time.monotonic() + self._every

    def write_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._try_to_write()

    def write_on_leaving(self) -> None:
        """Save a search that has been cut short, and say how to continue it."""
        if self._try_to_write():
            done = self._search.tally.evaluations
            log.info(f"saved after {done:,} evaluations. Continue with {self._command}.")

    def write_last(self) -> None:
        with self._needing_room():
            self.write()

    def write_results(self, run: Run, picture: bool) -> None:
        with self._needing_room(), run_folder.drafting(self.folder) as drafts:
            run._write_results(drafts, picture)
        (self.folder / run_folder.LINEAGE_PICTURE).unlink(missing_ok=True)  # of a shorter run

    @contextmanager
    def _needing_room(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = f"The last checkpoint is whole: make room, and continue with {self._command}."
            raise OSError(error.errno, f"{error.strerror}. {cure}", error.filename) from error

    @property
    def _command(self) -> str:
        return f"`qdot resume {shlex.quote(str(self.folder))}`"

    def _try_to_write(self) -> bool:
        """A full disk need not end a search: there may be room again by the next checkpoint."""
        try:
            self.write()
        except OSError as error:
            log.warning(
                f"no new checkpoint in {self.folder}: {error.strerror}. The last one is whole."
            )
            return False
        return True


def stored_study(folder: Path, summary: State) -> Prepared:
    """The study of a run folder. None of its code has run yet."""
    domain = read_domain(folder)
    with run_folder.understanding(folder / run_folder.SUMMARY):
        document = summary["study"]
        shared = {k: v for k, v in document["search"].items() if k in Settings.model_fields}
        return Prepared(domain, Settings(**shared), document)


def stored_search(folder: Path, summary: State, study: Prepared) -> Search:
    """The search as it was at the last checkpoint. This runs the study's code."""
    state = read_state(folder / run_folder.CHECKPOINT)
    search = study.new_search()
    with run_folder.understanding(folder / run_folder.CHECKPOINT):
        search.restore(state)
    if (writer := summary["versions"]["qdot"]) != __version__:
        log.warning(
            f"qdot {writer} began this run, and this is {__version__}. The map will be sound, but "
            "may differ from that of an unbroken run."
        )
    return search


def with_budget(study: Prepared, summary: State, budget: State) -> Prepared:
    """The study with new stops, and without the one that has already ended its run."""
    if not budget:
        return study
    ended = summary.get("stopped_by")
    lifted = {ended: None} if ended in Settings.model_fields else {}
    settings = study.settings.replace(**lifted | budget)
    if "evaluations" in budget and budget["evaluations"] < summary["evaluations"]:
        raise InputError(
            f"the run has already made {summary['evaluations']:,} evaluations. Ask for at least "
            "that many: the number is a total."
        )
    return replace(study, settings=settings)


def check_interval(seconds: float) -> None:
    if not seconds >= 0:
        raise InputError(f"the seconds between checkpoints must be 0 or more, not {seconds}.")
