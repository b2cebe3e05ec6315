"""Names for the array types, and the one way in for a user's numbers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qdot.errors import InputError

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
# Nested dicts and lists of arrays and JSON values: what can be stored without pickle.
State = dict[str, Any]


def real_array(values: ArrayLike, what: str, *dimensions: int) -> Floats:
    """Copy `values` into a float64 array in C order, or say why they are no such thing."""
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries. Fill them in.")
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "biufO":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be real numbers, in rows of equal length.") from None
    if array.ndim not in dimensions:
        raise InputError(
            f"{what} must be {dimensions[-1]}-dimensional, not of shape {array.shape}."
        )
    return array
