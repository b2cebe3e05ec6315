"""Made-up functions of a vector, whose evaluations take a known time."""

import time
from pathlib import Path
from statistics import NormalDist

import numpy as np

from qdot.arrays import Floats

SECONDS = 0.01
Result = tuple[float, Floats]


def instant(x: Floats) -> Result:
    return x @ x, x[:2]


def even(x: Floats, seconds: float = SECONDS) -> Result:
    # Time on a core, so that an evaluation which the driver displaces takes longer.
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass
    return instant(x)


def uneven(x: Floats) -> Result:
    """Log-normal times with the same mean: one in twenty takes three times as long, or more."""
    scattered = np.clip(x.sum() * 1e6 % 1, 1e-9, 1 - 1e-9)
    return even(x, SECONDS * np.exp(NormalDist().inv_cdf(scattered) - 0.5))


def counted(x: Floats) -> Result:
    """Adds a byte to a file in this host's home."""
    with Path("~/evaluated").expanduser().open("a") as file:
        file.write(".")
    return even(x)
