"""The user's own functions and classes, in a form that travels to workers and into run folders."""

import atexit
import hashlib
import importlib.util
import shutil
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from qdot.arrays import State
from qdot.errors import InputError, unknown

_importing = threading.RLock()


@dataclass(frozen=True)
class Code:
    """Something called `name`: in the text of a Python file, or `live` in this process."""

    name: str
    path: str = ""
    source: str | None = None
    live: Any = None

    @classmethod
    def of(cls, given: Any) -> "Code":
        if isinstance(given, Code):
            return given
        return cls(getattr(given, "__name__", type(given).__name__), live=given)

    def load(self) -> Any:
        if self.live is not None:
            return self.live
        if self.source is None:
            raise InputError(
                f"{self.name} was passed in from Python, so the run folder does not hold it. To "
                'resume such a run, name it in a study as "file.py:name".'
            )
        with _importing:
            module = _import(self.path, self.source)
        if not hasattr(module, self.name):
            public = [name for name in vars(module) if not name.startswith("_")]
            raise InputError(f"{self.path}: {unknown('name', self.name, public)}")
        return getattr(module, self.name)

    def state(self) -> State:
        return {"name": self.name, "path": self.path, "source": self.source}


@cache
def _import(path: str, source: str) -> ModuleType:
    file = _file_holding(Path(path), source)
    name = f"qdot_user_{hashlib.sha256(source.encode()).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None:
        raise InputError(f"{path} is no Python file. Its name must end in .py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # As for a script, the modules beside it can be imported. Installed ones come first.
    sys.path.append(str(file.parent))
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}") from error
    return module


def _file_holding(path: Path, source: str) -> Path:
    """The original where it is unchanged, else a copy: tracebacks and numba need a real file."""
    with suppress(OSError, SyntaxError, UnicodeError):
        if importlib.util.decode_source(path.read_bytes()) == source:
            return path
    folder = Path(tempfile.mkdtemp(prefix="qdot-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / path.name).write_text(source, encoding="utf-8")
    return folder / path.name
