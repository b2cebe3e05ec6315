"""Normal draws in bulk, which would otherwise be the dearest part of varying a vector.

The method is Marsaglia and Tsang's ziggurat, on the bits of Steele, Lea and Flood's SplitMix64.
"""

import math

import numpy as np
from numba import int64, uint64

from qdot.arrays import Floats
from qdot.compiling import kernel

# Fewer draws than this are left to numpy, so that slow domains never wait for the compiler.
BULK = 1000
# The bell is covered by layers of equal area. The lowest holds the tail, which starts here.
LAYERS, TAIL = 256, 3.654152885361009
STRIDE = np.uint64(0x9E3779B97F4A7C15)


def normals(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Standard normal draws, as `rng.standard_normal(shape)` gives, but faster."""
    if math.prod(shape) < BULK:
        return rng.standard_normal(shape)
    draws = np.empty(shape)
    _fill(draws.ravel(), np.uint64(rng.bit_generator.random_raw()), _WIDTHS, _FLOORS)
    return draws


def _layers() -> tuple[Floats, Floats]:
    """Each layer's half width and the height of its floor, then those of the peak."""
    height = math.exp(-(TAIL**2) / 2)
    area = TAIL * height + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    widths, floors = [area / height, TAIL], [0.0, height]
    while len(widths) < LAYERS:
        floors.append(floors[-1] + area / widths[-1])
        widths.append(math.sqrt(-2 * math.log(floors[-1])))
    return np.array([*widths, 0.0]), np.array([*floors, 1.0])


_WIDTHS, _FLOORS = _layers()


@kernel
def _fill(draws: Floats, counter: np.uint64, widths: Floats, floors: Floats) -> None:
    k, count = uint64(0), uint64(len(draws))
    while k < count:
        # Nearly every point lies below the layer above its own, and so under the bell.
        while True:
            counter += STRIDE
            bits = _scrambled(counter)
            layer = bits % uint64(LAYERS)
            draws[k] = x = (int64(bits) >> 11) * 2.0**-52 * widths[layer]
            if abs(x) >= widths[layer + uint64(1)]:
                break
            k += uint64(1)
            if k == count:
                return
        if layer:
            counter += STRIDE
            low, high = floors[layer], floors[layer + uint64(1)]
            k += uint64(low + _fraction(counter) * (high - low) < math.exp(-x * x / 2))
            continue
        while True:
            counter += STRIDE + STRIDE
            excess = -math.log(_fraction(counter - STRIDE)) / TAIL
            if excess * excess < -2 * math.log(_fraction(counter)):
                break
        draws[k] = math.copysign(TAIL + excess, x)
        k += uint64(1)


@kernel
def _scrambled(counter: np.uint64) -> np.uint64:
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _fraction(counter: np.uint64) -> float:
    """Uniform above 0 and up to 1."""
    return float(int64(_scrambled(counter) >> np.uint64(11)) + 1) * 2.0**-53
