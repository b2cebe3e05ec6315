"""Whether two runs are about the same thing."""

from typing import Any

import numpy as np

from qdot.errors import InputError
from qdot.genomes.base import StudyDomain


def check_comparable(domain: StudyDomain, other: StudyDomain, others_name: object) -> None:
    """Refuse maps in which a cell, or its objective, would mean different things."""
    if domain.grid != other.grid:
        raise InputError(
            f"its grid is {_grid_text(domain)}, and that of {others_name} is {_grid_text(other)}. "
            "Maps can be compared on one grid only: give the features the same range and cells."
        )
    if not same(_terms(domain), _terms(other)):
        raise InputError(f"its problem is not that of {others_name}. Compare maps of one problem.")
    for trait in "objective", "maximize", "worst":
        if (ours := getattr(domain, trait)) != (theirs := getattr(other, trait)):
            raise InputError(
                f"it has {trait} = {ours!r}, and {others_name} has {theirs!r}. Compare maps of "
                "one objective."
            )


def same(first: Any, second: Any) -> bool:
    """Whether two states agree, in all but the place that the user's code was read from."""
    if isinstance(first, dict) and isinstance(second, dict):
        keys = first.keys() - {"path"}
        return first.keys() == second.keys() and all(same(first[k], second[k]) for k in keys)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    floats = all(np.asarray(each).dtype.kind == "f" for each in (first, second))
    return np.array_equal(first, second, equal_nan=floats)


def _terms(domain: StudyDomain) -> list[Any]:
    """What makes a transport problem the one it is, where the domain has one."""
    keys = "a", "b", "cost", "fixed_cost", "surplus", "whole_units"
    return [getattr(domain.problem, key, None) for key in keys]


def _grid_text(domain: StudyDomain) -> str:
    return " x ".join(
        f"{axis.name} ({axis.cells} cells from {axis.edges[0]:.12g} to {axis.edges[-1]:.12g})"
        for axis in domain.grid.axes
    )
