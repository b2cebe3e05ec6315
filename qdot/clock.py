"""A clock that stands still while numba compiles or loads a kernel."""

import threading
import time

from numba.core import event


class _CompileTimer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._total = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


_timer = _CompileTimer()
event.register("numba:compiler_lock", _timer)


def working_time() -> float:
    """Seconds since some fixed moment, less those spent compiling."""
    return _timer.working_time()
