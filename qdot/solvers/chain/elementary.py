"""exp and log over arrays, in a form that vectorises. numba calls libm one number at a time."""

from math import factorial

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import kernel

# Smaller terms count as 0, so that no product of two is subnormal, which is slow.
LEAST_EXPONENT = -345.0

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_EXP_SERIES = tuple(1 / factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


@kernel(fastmath={"contract"})
def exp_in_place(values: Floats) -> None:
    """For values of at most 0."""
    for k in range(len(values)):
        x = values[k]
        rounded = np.float64(x * (1 / np.log(2)) + _ROUNDER)
        twos = rounded - _ROUNDER
        rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
        series = 0.0
        for coefficient in _EXP_SERIES:
            series = series * rest + coefficient
        power = np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64)
        values[k] = series * power if x > LEAST_EXPONENT else 0.0


@kernel(fastmath={"contract"})
def log_in_place(values: Floats) -> None:
    """For finite values that are 0 or normal."""
    for k in range(len(values)):
        x = np.float64(values[k])
        exponent = (x.view(np.int64) - _ROOT_HALF_BITS) >> 52
        mantissa = np.int64(x.view(np.int64) - (exponent << 52)).view(np.float64)
        twos = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
        ratio = (mantissa - 1) / (mantissa + 1)
        series = np.float64(0)
        for coefficient in _ATANH_SERIES:
            series = series * (ratio * ratio) + coefficient
        values[k] = twos * _LN2_HIGH + (twos * _LN2_LOW + ratio * series) if x > 0 else -np.inf
