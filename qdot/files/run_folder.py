"""The files of a run. docs/run-folder.md describes the format."""

import json
from contextlib import suppress
from pathlib import Path

from qdot.arrays import State
from qdot.errors import InputError, listing
from qdot.files.state import draft_of, replacing

FORMAT = 1
SUMMARY = "run.json"
ELITES, HISTORY, PICTURE = "elites.csv", "history.csv", "map.png"
LINEAGE_PICTURE = "lineage.png"
DOMAIN, ARCHIVE, CHECKPOINT = "domain.npz", "archive.npz", "checkpoint.npz"
FILES = ELITES, HISTORY, PICTURE, LINEAGE_PICTURE, ARCHIVE, CHECKPOINT, DOMAIN, SUMMARY


def check_writable(folder: Path, force: bool) -> None:
    """Refuse a folder in which a new run would destroy something that it may not."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the run.")
    if not folder.exists() or not any(folder.iterdir()):
        return
    is_run = _summary_if_any(folder) is not None
    if not is_run and (foreign := [name for name in FILES if (folder / name).exists()]):
        raise InputError(
            f"{folder} is no run folder, and a run would overwrite its {listing(foreign)}. "
            "Choose another folder."
        )
    if not force:
        content, action = ("a run", "replace it") if is_run else ("files", "write beside them")
        raise InputError(
            f"{folder} already holds {content}. Choose another folder, or add --force "
            f"(force=True in Python) to {action}."
        )


def clear(folder: Path, force: bool) -> None:
    """Make `folder` ready for a new run, removing an earlier run's files and nothing else."""
    check_writable(folder, force)
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        (folder / name).unlink(missing_ok=True)
        draft_of(folder / name).unlink(missing_ok=True)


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
        raise InputError(f"{folder / SUMMARY} is damaged. Restore it, or run the study again.")
    if summary["format"] > FORMAT:
        raise InputError(
            f"{folder} has format {summary['format']}, and this qdot reads up to format {FORMAT}. "
            "Upgrade qdot."
        )
    return summary


def _summary_if_any(folder: Path) -> State | None:
    """The folder's summary, if it has one that qdot wrote."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        summary: State = json.loads((folder / SUMMARY).read_bytes())
        if isinstance(summary["format"], int) and "qdot" in summary["versions"]:
            return summary
    return None
