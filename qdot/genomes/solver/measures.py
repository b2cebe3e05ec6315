"""What a solver study can map or optimise, and the values that each of those can take."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qdot.errors import InputError, unknown
from qdot.genomes.features import DEFAULT_CELLS, FeatureSpec
from qdot.genomes.solver.cases import Case
from qdot.genomes.solver.space import SETTINGS, Space
from qdot.search.grid import Axis

OF_OUTLIERS = "outlier_mass", "inlier_gap"
OF_SOLUTIONS = "cost_gap", "work", "marginal_error", "sparsity", *OF_OUTLIERS
# Smaller gaps and errors are rounding, and count as this. A log scale has no place for 0.
LEAST_ERROR = 1e-12
# An empty plan misses both sides' masses.
LARGEST_ERROR = 2.0


class SolverFeature(FeatureSpec):
    kind: str | None = None  # by default, its name

    @property
    def measure(self) -> str:
        return self.kind or self.name


class Extent(NamedTuple):
    """No value of a measure lies outside this."""

    low: float
    high: float
    log: bool = False


def check_measure(what: str, name: str, has_outliers: bool) -> None:
    known = [*OF_SOLUTIONS, *["method"] * (what != "objective"), *SETTINGS]
    if name not in known:
        raise InputError(unknown(what, name, known))
    if name in OF_OUTLIERS and not has_outliers:
        raise InputError(
            f"{name} needs to know which sites are outliers. Set outliers_beyond in [search]: a "
            "site is one if each of its routes costs at least that."
        )


def extent(measure: str, space: Space, cases: Sequence[Case], max_work: int) -> Extent:
    match measure:
        case "work":
            return Extent(1, max_work, log=True)
        case "marginal_error":
            return Extent(LEAST_ERROR, LARGEST_ERROR, log=True)
        case "sparsity" | "outlier_mass":
            return Extent(0, 1)
        case "cost_gap" | "inlier_gap":
            sticks = [(measure == "inlier_gap" and case.inliers) or case.whole for case in cases]
            return Extent(LEAST_ERROR, max(1, *(stick.widest_gap for stick in sticks)), log=True)
        case _:
            return Extent(*space.extent(measure)[:3])


def feature_axis(
    feature: SolverFeature, features: int, space: Space, cases: Sequence[Case], max_work: int
) -> Axis:
    """The feature's axis on a map of `features`."""
    measure = feature.measure
    kind = SETTINGS[measure].type if measure in SETTINGS else float
    if measure == "method" or kind is bool:
        return _choices(feature, ["false", "true"] if kind is bool else space.methods)
    low, high, log = extent(measure, space, cases, max_work)
    if measure == "work":
        low = min(int((case.problem.a > 0).sum() * (case.problem.b > 0).sum()) for case in cases)
    elif measure == "outlier_mass":
        high = min(1, 1.25 * max(case.outlier_share for case in cases))
    if low == high and feature.range is None:
        raise InputError(f"{measure} is fixed at {low:g}. Give it a range in settings.")
    low, high = feature.range or (low, high)
    stated = feature.given()
    if kind is int and not stated.get("log") and high - low < DEFAULT_CELLS[features]:
        counts = Axis.counts(feature.name, math.ceil(low), math.floor(high))
        if feature.cells in (None, counts.cells):
            return counts
    return feature.replace(log=stated.get("log", log and low > 0)).axis(features, (low, high))


def _choices(feature: SolverFeature, labels: Sequence[str]) -> Axis:
    axis = Axis.choices(feature.name, labels)
    whole = axis.edges[0], axis.edges[-1]
    if feature.log or feature.cells not in (None, axis.cells) or feature.range not in (None, whole):
        raise InputError(f"{feature.measure} has one cell a choice. Drop cells, range and log.")
    return axis
