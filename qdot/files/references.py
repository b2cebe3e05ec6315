"""How a study names a file: by its path, or by an inline table that also says how to read it."""

import json
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict

from qdot.errors import InputError
from qdot.limits import MAX_FILE_BYTES, check_file_size
from qdot.specs import Spec

Reference = str | dict[str, Any]


class File(Spec):
    """The keys that every kind of file takes."""

    # A sheet or a column may well be called 2024.
    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    @classmethod
    def of(cls, reference: object) -> Self:
        if isinstance(reference, dict):
            return cls(**reference)
        if isinstance(reference, str | Path):
            return cls(file=str(reference))
        raise InputError(f'{reference!r} names no file. Give a path in quotes, such as "data.csv".')

    def path(self, folder: Path) -> Path:
        """The file, which exists and is within the size limit."""
        return find_file(self.file, folder)

    def spelled(self, **keys: object) -> str:
        """This reference with more keys, as it would stand in the study."""
        pairs = (self.given() | keys).items()
        return "{" + ", ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in pairs) + "}"


def find_file(name: str, folder: Path, most_bytes: int = MAX_FILE_BYTES) -> Path:
    """The file `name` in `folder`. Backslashes separate folders on every system."""
    path = folder / name.strip().replace("\\", "/")
    try:
        # macOS stores an accent in a file's name as a character of its own.
        decomposed = path.with_name(unicodedata.normalize("NFD", path.name)) if path.name else path
        if not path.exists() and decomposed.exists():
            path = decomposed
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            raise InputError(f"there is no file {path}. {_nearest_file(path)}")
        check_file_size(path, path.stat().st_size, most_bytes)
        path.open("rb").close()
    except UnicodeError:
        raise InputError(f"{path} cannot be named in this locale. Use a UTF-8 locale.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close it in "
            "other programs."
        ) from None
    return path


def _nearest_file(path: Path) -> str:
    beside = path.parent.iterdir() if path.parent.is_dir() else ()
    names = {other.name.lower(): other.name for other in beside}
    for nearest in get_close_matches(path.name.lower(), names, n=1, cutoff=0.7):
        return f"Did you mean {names[nearest]!r}?"
    return "Check the path. Paths in a study start from the study file's folder."
