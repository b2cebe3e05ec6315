"""The [problem] table of a study file."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, listing, located, unknown
from qdot.files.images import read_images
from qdot.files.matrices import read_matrix_between
from qdot.files.references import Reference
from qdot.files.sites import SitesTable
from qdot.limits import check_routes
from qdot.specs import Spec
from qdot.transport.datasets import generate
from qdot.transport.metrics import METRICS
from qdot.transport.problem import Problem
from qdot.transport.sites import Sites

log = logging.getLogger("qdot")


class ProblemTable(Spec):
    sources: Reference | None = None
    targets: Reference | None = None
    images: list[Reference] | None = None
    dataset: str | None = None
    size: int | None = None
    seed: int = 0
    cost: Reference = "sqeuclidean"
    fixed_cost: Reference | None = None
    surplus: bool = False
    whole_units: bool = False


def read_problem(table: dict[str, Any], folder: Path) -> Problem:
    """The problem that a study's [problem] table describes. Its paths start from `folder`."""
    spec = ProblemTable(**table)
    sources, targets = _read_sides(spec, folder)

    def matrix(key: str, reference: Reference) -> Floats | str:
        with located(key):
            return metric_named(reference, folder) or read_matrix_between(
                reference, folder, sources, targets, key
            )

    cost = matrix("cost", spec.cost)
    fixed_cost = None if spec.fixed_cost is None else matrix("fixed_cost", spec.fixed_cost)
    if isinstance(fixed_cost, np.ndarray):
        _warn_of_missing_charges(cost, fixed_cost)
    return Problem(
        sources,
        targets,
        cost,
        surplus=spec.surplus,
        fixed_cost=fixed_cost,
        whole_units=spec.whole_units,
    )


def _read_sides(spec: ProblemTable, folder: Path) -> tuple[Sites, Sites]:
    given = [key for key in ("sources", "targets", "images", "dataset") if key in spec.given()]
    if given != ["dataset"] and (strays := sorted({"size", "seed"} & set(spec.given()))):
        raise InputError(
            f"{strays[0]} belongs with dataset. Drop it, or add dataset. The seed of the search "
            "goes in [search]."
        )
    if given == ["sources", "targets"] and spec.sources is not None and spec.targets is not None:
        with located("sources"):
            first = SitesTable(spec.sources, folder, "source")
        with located("targets"):
            second = SitesTable(spec.targets, folder, "target")
        check_routes(first.count(), second.count())
        return first.read(), second.read()
    if given == ["images"] and spec.images is not None:
        if len(spec.images) != 2:
            raise InputError('images must name two files, such as ["first.png", "second.png"].')
        with located("images"):
            sources, targets = read_images(spec.images, folder)
        return sources, targets
    if given == ["dataset"] and spec.dataset is not None:
        if spec.size is None:
            raise InputError("dataset needs size, the number of points a side. Add size = 100.")
        check_routes(spec.size, spec.size)
        return generate(spec.dataset, spec.size, spec.seed)
    found = f"it has {listing(given)}" if given else "it has none of them"
    raise InputError(f"give either sources and targets, or images, or dataset: {found}.")


def metric_named(reference: Reference, folder: Path) -> str | None:
    """The metric that the reference names, or None if it names a file."""
    if not isinstance(reference, str):
        return None
    if (name := reference.strip().lower()) in METRICS:
        return name
    if name.isidentifier() and not (folder / reference).exists():
        raise InputError(
            f"{unknown('metric', reference, METRICS)} Or name a file, with its suffix."
        )
    return None


def _warn_of_missing_charges(cost: Floats | str, fixed_cost: Floats) -> None:
    is_open = True if isinstance(cost, str) else np.isfinite(cost)
    if closed := np.count_nonzero(np.isinf(fixed_cost) & is_open):
        log.warning(
            f"fixed_cost is empty or inf on {closed:,} routes that have a cost, which forbids "
            "them. Write 0 for a route without a fixed cost."
        )
