"""The decorators for every compiled function, and where its machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from inspect import isfunction
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import is_jitted, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise, yet keeps inf and NaN meaningful, which `fastmath=True` does not.
REORDER_SUMS = {"reassoc", "contract", "nsz", "arcp"}

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_subroutines: set[object] = set()


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile with numba: without the GIL, dividing as numpy does, and cached on disk."""

    def decorate(function: Function) -> Function:
        folder = _cache_folder(function.__module__)
        # numba fixes a function's cache folder when it is decorated.
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            jit = numba.njit(nogil=True, cache=bool(folder), **_OPTIONS, **options)
            return cast(Function, jit(function))
        finally:
            numba.config.CACHE_DIR = users_folder

    return decorate(function) if function else decorate


@overload
def subroutine(function: Function, /) -> Function: ...
@overload
def subroutine(**options: Any) -> Callable[[Function], Function]: ...
def subroutine(function: Any = None, /, **options: Any) -> Any:
    """A function that only kernels call, and that allocates nothing.

    It is cached within its callers and has no entry for Python, which spares compiling one.
    """

    def decorate(function: Function) -> Function:
        _subroutines.add(function)
        settings = _OPTIONS | {"_nrt": False, "fastmath": False} | options
        return cast(Function, register_jitable(**settings)(function))

    return decorate(function) if function else decorate


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder for this version of the module, or None where there is none."""
    users_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [
        numba.config.CACHE_DIR,
        Path(users_cache, "qdot"),
        Path(__file__).parent / "__pycache__",
    ]
    for root in filter(None, roots):
        folder = Path(root, _fingerprint(module))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _fingerprint(name: str) -> str:
    """Hash a module with those whose kernels it imports, as numba watches one file only."""
    module = sys.modules[name]
    imported = {
        value.__module__
        for value in vars(module).values()
        if is_jitted(value) or (isfunction(value) and value in _subroutines)
    }
    digest = hashlib.sha256(Path(module.__file__ or __file__).read_bytes())
    for other in sorted(imported - {name}):
        digest.update(_fingerprint(other).encode())
    return digest.hexdigest()[:16]
