"""The bar that a run shows on standard error."""

from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from qdot.search.loop import Search
from qdot.search.settings import Stops


class ProgressBar:
    def __init__(self, shown: bool) -> None:
        columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        self._shown = shown
        self._bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
        self._task = self._bar.add_task("preparing (a first run also compiles)", total=None)

    def show(self, search: Search, stops: Stops) -> None:
        if self._shown and search.rounds:
            done = max(
                search.tally.evaluations / (stops.evaluations or float("inf")),
                search.seconds / (stops.seconds or float("inf")),
            )
            self._update(search, done)

    def finish(self, search: Search) -> None:
        self._update(search, 1)

    def _update(self, search: Search, done: float) -> None:
        text = f"evaluations: {search.tally.evaluations:,}, cells: {search.archive.filled:,}"
        self._bar.update(self._task, total=1, completed=done, description=text)

    def __enter__(self) -> Self:
        if self._shown:
            self._bar.start()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._shown:
            self._bar.update(self._task, visible=error is None)
            self._bar.live.stop()
            if error is None and not self._bar.console.is_terminal:
                self._bar.console.line()  # in a log, the bar's line would be left open
