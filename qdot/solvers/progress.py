"""What an iterative solve has done so far, and whether it may go on."""

import math
import time

import numpy as np

from qdot.arrays import Floats

UNLIMITED = 2**62
# Compiled loops come back to Python about this often, so that a clock or Ctrl-C can stop them.
WORK_BETWEEN_CHECKS = 50_000_000
# An exponential or a power, in multiply-adds.
EXP_WORK = 20


class Progress:
    """Counts iterations and work against their caps, and keeps the error of each iteration."""

    def __init__(
        self,
        tolerance: float = 1e-9,
        iterations: int | None = None,
        max_work: int | None = None,
        seconds: float | None = None,
    ) -> None:
        self.tolerance = tolerance
        # The plan's error is measured afresh at the end, with other rounding errors.
        self.goal = 0.99 * tolerance
        self.max_iterations = UNLIMITED if iterations is None else iterations
        self.max_work = UNLIMITED if max_work is None else max_work
        self.deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self.iterations = self.work = 0
        self._errors = [np.empty(0)]

    @property
    def spent(self) -> bool:
        return (
            self.iterations >= self.max_iterations
            or self.work >= self.max_work
            or time.monotonic() >= self.deadline
        )

    def affordable(self, work_each: int, wanted: int) -> int:
        """How many of the wanted steps the cap on work allows, but at least 1."""
        return max(1, min(wanted, (self.max_work - self.work) // work_each))

    def room(self, work_each: int, wanted: int) -> int:
        """How many iterations to run before looking at the caps again."""
        left = self.max_iterations - self.iterations
        return self.affordable(work_each, min(wanted, left, WORK_BETWEEN_CHECKS // work_each))

    def record(self, errors: Floats, work: int) -> None:
        self._errors.append(errors)
        self.iterations += len(errors)
        self.work += work

    def history(self) -> Floats:
        return np.concatenate(self._errors)
