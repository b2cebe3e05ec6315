"""The files of a run. docs/run-folder.md describes the format."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from qdot.arrays import State
from qdot.errors import InputError, listing
from qdot.files.state import damaged, replacing
from qdot.files.writing import Columns, csv_text

FORMAT = 1
SUMMARY = "run.json"
ELITES, HISTORY, PICTURE = "elites.csv", "history.csv", "map.png"
LINEAGE_PICTURE, PAGE = "lineage.png", "explore.html"
DOMAIN, ARCHIVE, CHECKPOINT = "domain.npz", "archive.npz", "checkpoint.npz"
# In the order in which they appear: the summary vouches for the others, so it is last.
FILES = ELITES, HISTORY, PICTURE, LINEAGE_PICTURE, PAGE, ARCHIVE, DOMAIN, CHECKPOINT, SUMMARY
LOCK, DRAFTS = ".qdot-lock", ".qdot-drafts"


def check_writable(folder: Path, force: bool) -> None:
    """Refuse a folder in which a new run would destroy something that it may not."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the run.")
    if not folder.exists() or all(path.name in (LOCK, DRAFTS) for path in folder.iterdir()):
        return
    summary = _summary_if_any(folder)
    is_run = summary is not None
    if not is_run and (foreign := [name for name in FILES if (folder / name).exists()]):
        raise InputError(
            f"{folder} is no run folder, and a run would overwrite its {listing(foreign)}. "
            "Choose another folder."
        )
    if summary and not force and not summary.get("stopped_by"):
        raise InputError(
            f"{folder} already holds a run, which has not finished. Continue it with `qdot "
            "resume`, or add --force (force=True in Python) to replace it."
        )
    if not force:
        content, action = ("a run", "replace it") if is_run else ("files", "write beside them")
        raise InputError(
            f"{folder} already holds {content}. Choose another folder, or add --force "
            f"(force=True in Python) to {action}."
        )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system lifts the lock however the process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another run is writing to {folder}. Wait for it to end, or choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claimed(folder: Path, force: bool) -> Iterator[None]:
    """Lock a folder for a new run."""
    check_writable(folder, force=True)  # so as to leave no lock in a folder that is not ours
    with locked(folder):
        check_writable(folder, force)
        yield


@contextmanager
def drafting(folder: Path, *, anew: bool = False) -> Iterator[Path]:
    """A place for files that move into the locked `folder` once all of them are on the disk.

    With `anew`, the files of an earlier run go at that moment, and nothing else does.
    """
    drafts = folder / DRAFTS
    shutil.rmtree(drafts, ignore_errors=True)
    try:
        drafts.mkdir()
        yield drafts
        for name in FILES if anew else ():
            (folder / name).unlink(missing_ok=True)
        for name in FILES:
            if (drafts / name).exists():
                (drafts / name).replace(folder / name)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(folder)) from error
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def write_csv(path: Path, columns: Columns) -> None:
    with replacing(path) as file:
        file.write(csv_text(columns).encode())


def write_summary(folder: Path, summary: State) -> None:
    text = json.dumps({"format": FORMAT} | summary, indent=2, ensure_ascii=False, allow_nan=False)
    with replacing(folder / SUMMARY) as file:
        file.write(f"{text}\n".encode(errors="backslashreplace"))


def read_summary(folder: Path) -> State:
    if not (folder / SUMMARY).is_file():
        raise InputError(
            f"{folder} is no run folder: it has no {SUMMARY}. Name the --out folder of `qdot run`."
        )
    summary = _summary_if_any(folder)
    if summary is None:
        raise damaged(folder / SUMMARY)
    if summary["format"] > FORMAT:
        raise InputError(
            f"{folder} has format {summary['format']}, and this qdot reads up to format {FORMAT}. "
            "Upgrade qdot."
        )
    if not summary.keys() >= {"stopped_by", "evaluations", "study", "features"}:
        raise damaged(folder / SUMMARY)
    return summary


def _summary_if_any(folder: Path) -> State | None:
    """The folder's summary, if it has one that qdot wrote."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        summary: State = json.loads((folder / SUMMARY).read_bytes())
        if isinstance(summary["format"], int) and "qdot" in summary["versions"]:
            return summary
    return None


@contextmanager
def understanding(path: Path) -> Iterator[None]:
    """Blame `path` if what was read from it turns out to lack something."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path) from error
