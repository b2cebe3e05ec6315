"""The timeout, kept by the worker itself: neither the network nor compiling counts against it."""

import faulthandler
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

GRACE_SECONDS = 1.0


class Overdue(TimeoutError):
    """An evaluation took longer than the timeout."""


class Alarm(event.Listener):  # type: ignore[misc]
    """Raises Overdue in the main thread. If the code takes no notice, it ends the process."""

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self._limits: list[float] = []  # the last is in force, and 0 is none
        signal.signal(signal.SIGALRM, self._ring)
        event.register("numba:compiler_lock", self)

    @contextmanager
    def set_for(self, evaluations: int, pace: float) -> Iterator[None]:
        """Allow one evaluation the timeout, and the others a few times their usual `pace`.

        Within another `set_for`, the outer time starts afresh when the inner is over.
        """
        try:
            self._push(self.timeout + (evaluations - 1) * min(3 * pace, self.timeout))
            yield
        finally:
            self._pop()

    def on_start(self, _: Any) -> None:
        self._push(0)

    def on_end(self, _: Any) -> None:
        self._pop()

    def _push(self, seconds: float) -> None:
        self._limits.append(seconds)
        self._arm()

    def _pop(self) -> None:
        self._limits.pop()
        self._arm()

    def _arm(self) -> None:
        seconds = self._limits[-1] if self._limits else 0
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
        if seconds:
            # Its thread needs no GIL, so it stops even a compiled loop that holds it.
            last_moment = 2 * seconds + GRACE_SECONDS
            faulthandler.dump_traceback_later(last_moment, exit=True, file=sys.__stderr__ or 2)
        else:
            faulthandler.cancel_dump_traceback_later()

    def _ring(self, *_: object) -> None:
        if self._limits and self._limits[-1]:
            raise Overdue(f"the evaluation took more than the timeout of {self.timeout:g} s.")
