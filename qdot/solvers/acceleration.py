"""Two ways to speed up alternate scaling: start at a larger epsilon, and overshoot each step."""

import math
from collections.abc import Iterator

from qdot.arrays import Floats
from qdot.compiling import kernel
from qdot.solvers.progress import Progress

# Scaling converges in a few iterations where epsilon is this fraction of the costs' spread.
EASY_EPSILON = 1 / 16
# A small imbalance gets dearer to mend as epsilon falls, so each stage must leave less of it.
FIRST_GOAL, LEAST_GOAL = 1e-3, 1e-6
LARGEST_RELAXATION = 1.995


def stages(first: float, last: float, progress: Progress) -> Iterator[tuple[float, float]]:
    """Values of epsilon, each a quarter of the last, with the error at which to move on.

    `last` is always given, so that even a solve cut short returns a plan of the right form.
    """
    count = math.floor((math.log2(max(first, last)) - math.log2(last)) / 2)
    for stage in range(count):
        if progress.spent:
            break
        goal = max(math.ldexp(FIRST_GOAL, -stage), LEAST_GOAL, progress.goal)
        yield math.ldexp(last, 2 * (count - stage)), goal
    yield last, progress.goal


class Relaxation:
    """The factor by which steps overshoot, tuned to the rate at which the error falls.

    Near the solution, alternate scaling is Gauss-Seidel on two blocks. Young's theory then gives
    the plain rate from the rate seen under any factor, and the best factor from the plain rate.
    """

    def __init__(self, fixed: float | None = None) -> None:
        self.adaptive = fixed is None
        self.factor = fixed or 1.0
        self._errors: list[float] = []

    @property
    def window(self) -> int:
        """The iterations still needed before the rate can be judged."""
        if not self.adaptive:
            return 1024
        return max(8, int(3 / (2 - self.factor))) - len(self._errors)

    def restart(self) -> None:
        """Forget the errors seen, as epsilon has changed."""
        self._errors = []

    def observe(self, errors: Floats) -> None:
        if not self.adaptive:
            return
        self._errors += errors.tolist()
        if self.window > 0:
            return
        # The first half still shows the last change of factor.
        settled, self._errors = self._errors[len(self._errors) // 2 :], []
        rate = (settled[-1] / settled[0]) ** (1 / (len(settled) - 1))
        gap = 2 - self.factor
        if rate <= (self.factor - 1) ** 0.75:
            # No factor beats a rate of factor - 1, so this one may well be too large.
            gap = min(1, 1.1 * gap)
        elif rate < 1:
            plain_rate = (rate + self.factor - 1) ** 2 / (rate * self.factor**2)
            best = 2 / (1 + math.sqrt(max(1 - plain_rate, 0)))
            gap = max(2 - best, gap / 3)
        else:
            gap /= 1.2
        self.factor = min(2 - gap, LARGEST_RELAXATION)


@kernel(inline="always")
def overshoot(has: float, needs: float, relaxation: float) -> float:
    """The mass to aim a site at: past what it needs, but never so far that the dual value falls."""
    return needs * (1 + (relaxation - 1) * (needs - has) / max(has, needs))
