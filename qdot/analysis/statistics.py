"""What replicates allow one to say: intervals, tests and effect sizes, all free of normality."""

from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

from qdot.arrays import Floats

CONFIDENCE = 0.95
RESAMPLES = 4000
SIGNIFICANT_DIGITS = 10


class Estimate(NamedTuple):
    median: float
    low: float
    high: float


class Difference(NamedTuple):
    p: float  # of a two-tailed Mann-Whitney U test
    effect: float  # Vargha and Delaney's A: how often the first is higher, with half of the ties


def estimate(values: Floats) -> Estimate:
    """The median, with its percentile bootstrap interval. One value gives no interval."""
    if len(values) < 2:
        return Estimate(float(values[0]), np.nan, np.nan)
    drawn = np.random.default_rng(0).choice(np.sort(values), (RESAMPLES, len(values)))
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(np.median(drawn, axis=1), [tail, 1 - tail]).tolist()
    return Estimate(float(np.median(values)), low, high)


def difference(first: Floats, second: Floats) -> Difference:
    # A test of ranks would take a steady rounding error for a real difference.
    ours, theirs = (
        [float(f"{value:.{SIGNIFICANT_DIGITS}g}") for value in values] for values in (first, second)
    )
    if len({*ours, *theirs}) == 1:
        return Difference(1.0, 0.5)
    test = mannwhitneyu(ours, theirs, alternative="two-sided")
    return Difference(float(test.pvalue), float(test.statistic) / (len(ours) * len(theirs)))


def holm(p: Floats) -> Floats:
    """Raise p-values so that one threshold bounds the chance of any false finding among them."""
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)
