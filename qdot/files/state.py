"""Nested arrays and JSON values in one .npz file, with no pickle."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from qdot.arrays import Array, State
from qdot.errors import InputError

ARRAY_KEY = "$array"


def write_state(path: Path, state: State) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a {type(value).__name__} cannot be stored")
        arrays[name := f"array{len(arrays)}"] = value
        return {ARRAY_KEY: name}

    outline = np.frombuffer(json.dumps(state, default=set_aside).encode(), np.uint8)
    with replacing(path) as file:
        np.savez(file, outline=outline, **arrays)


def read_state(path: Path) -> State:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:

            def fetch(table: State) -> State | Array:
                return arrays[table[ARRAY_KEY]] if table.keys() == {ARRAY_KEY} else table

            state: State = json.loads(arrays["outline"].tobytes(), object_hook=fetch)
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Restore it, or run the study again.") from None
    except (PermissionError, MemoryError):
        raise
    except Exception:  # zipfile and numpy have a dozen ways to fail on altered bytes
        raise damaged(path) from None
    return state


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole and on the disk."""
    draft = draft_of(path)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Restore it, or run the study again.")
