"""Ctrl-C and SIGTERM, at moments when a run can be saved. Only the main thread ever gets them."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self, TypeVar

Result = TypeVar("Result")


@contextmanager
def sigterm_exits() -> Iterator[None]:
    """Let SIGTERM unwind the stack as Ctrl-C does, unless the program has its own use for it."""
    if not _on_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _exit)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


class HeldSignals:
    """Keeps a signal from its handler until `allowing`, or the end. A second one does not wait."""

    def __init__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._allowed = False
        self._held: int | None = None
        self._raised: BaseException | None = None

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM) if _on_main_thread() else ():
            if callable(signal.getsignal(number)):
                self._handlers[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if error is None:
            self._deliver()

    def allowing(self, work: Callable[[], Result]) -> Result:
        """Do `work`, which a signal may cut short."""
        try:
            self._allowed = True
            self._deliver()
            return work()
        finally:
            self._allowed = False
            # Compiled code and bare `except`s swallow it, and may have counted it as a failure.
            if self._raised:
                raise self._raised

    def _receive(self, number: int, frame: FrameType | None) -> None:
        insistent, self._held = self._held is not None, number
        if self._allowed or insistent:
            self._deliver(frame)

    def _deliver(self, frame: FrameType | None = None) -> None:
        number, self._held = self._held, None
        try:
            if number is not None:
                self._handlers[number](number, frame)
        except BaseException as error:
            self._raised = error
            raise


def _exit(number: int, _: FrameType | None) -> None:
    raise SystemExit(128 + number)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
