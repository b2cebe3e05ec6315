"""One side of a transport problem: its sources or its targets."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Floats, State, real_array
from qdot.errors import InputError


class Sites:
    """Masses, with optional names and positions.

    `points` has one row of coordinates a site, and `lat_lon` one row of two angles in degrees.
    Unnamed sites are called 0, 1, 2 and so on.
    """

    def __init__(
        self,
        mass: ArrayLike,
        *,
        names: Iterable[object] | None = None,
        points: ArrayLike | None = None,
        lat_lon: ArrayLike | None = None,
    ) -> None:
        self.mass = real_array(mass, "mass", 1)
        if names is not None:
            self.names = self._checked_names(names)
        self._check_mass()
        self.points = self._positions(points, "points")
        self.lat_lon = self._positions(lat_lon, "lat_lon")
        if self.lat_lon is not None:
            self._check_angles(self.lat_lon)

    @classmethod
    def from_image(cls, pixels: ArrayLike) -> "Sites":
        """One site a pixel, row by row, spaced 1/side apart, with mass 1 in all."""
        image = real_array(pixels, "an image", 2)
        for row, column in np.argwhere(~(np.isfinite(image) & (image >= 0)))[:1]:
            raise InputError(
                f"the pixel in row {row + 1}, column {column + 1} is {image[row, column]}. "
                "Pixels must be finite and at least 0."
            )
        if not image.any():
            raise InputError("every pixel is 0, so there is no mass to move.")
        points = np.indices(image.shape).reshape(2, -1).T / max(image.shape)
        return cls(image.ravel() / image.sum(), points=points)

    @cached_property
    def names(self) -> list[str]:
        return [str(index) for index in range(len(self))]

    def state(self) -> State:
        return {key: getattr(self, key) for key in ("mass", "names", "points", "lat_lon")}

    def __len__(self) -> int:
        return len(self.mass)

    def __repr__(self) -> str:
        return f"<Sites: {len(self):,} with mass {self.mass.sum():g}>"

    def _checked_names(self, given: Iterable[object]) -> list[str]:
        names = [str(name) for name in given]
        if len(names) != len(self):
            raise InputError(f"there are {len(names)} names for {len(self)} masses.")
        for name, count in Counter(names).most_common(1):
            if count > 1:
                raise InputError(f"the name {name!r} stands {count} times. Make each name unique.")
        return names

    def _check_mass(self) -> None:
        for index in np.flatnonzero(~(np.isfinite(self.mass) & (self.mass >= 0)))[:1]:
            raise InputError(
                f"the mass of {self.names[index]} is {self.mass[index]}. "
                "Masses must be finite and at least 0."
            )
        if not self.mass.any():
            raise InputError("there is no mass to move. At least one mass must be above 0.")

    def _positions(self, given: ArrayLike | None, what: str) -> Floats | None:
        if given is None:
            return None
        positions = real_array(given, what, 1, 2)
        if positions.ndim == 1:
            positions = positions[:, None]
        if len(positions) != len(self):
            raise InputError(f"{what} has {len(positions)} rows for {len(self)} masses.")
        for index in np.flatnonzero(~np.isfinite(positions).all(axis=1))[:1]:
            raise InputError(f"the position of {self.names[index]} is not a finite number.")
        return positions

    def _check_angles(self, lat_lon: Floats) -> None:
        if lat_lon.shape[1] != 2:
            raise InputError("lat_lon must have two columns: latitude, then longitude.")
        for index in np.flatnonzero((np.abs(lat_lon) > (90, 360)).any(axis=1))[:1]:
            lat, lon = lat_lon[index]
            raise InputError(
                f"{self.names[index]} lies at latitude {lat:g}, longitude {lon:g}, which is not "
                "on the globe. Give degrees, and check that the two are not swapped."
            )
