"""Ground costs: the distance from every source to every target."""

import numpy as np

from qdot.arrays import Floats
from qdot.errors import InputError, unknown
from qdot.transport.sites import Sites

METRICS = ("euclidean", "sqeuclidean", "cityblock", "haversine")
EARTH_RADIUS_KM = 6371.0088


def distances(metric: str, sources: Sites, targets: Sites) -> Floats:
    """The (sources, targets) matrix of a metric. Haversine is in km."""
    from scipy.spatial.distance import cdist

    if metric not in METRICS:
        raise InputError(unknown("metric", metric, METRICS))
    on_globe = sources.lat_lon is not None and targets.lat_lon is not None
    if metric == "haversine":
        if sources.lat_lon is None or targets.lat_lon is None:
            raise InputError("the metric 'haversine' needs lat and lon for sources and targets.")
        chords = cdist(_unit_vectors(sources.lat_lon), _unit_vectors(targets.lat_lon))
        return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))
    if sources.points is None or targets.points is None:
        cure = "With lat and lon, use 'haversine'." if on_globe else "Add them, or give a matrix."
        raise InputError(f"the metric {metric!r} needs x and y for sources and targets. {cure}")
    if sources.points.shape[1] != targets.points.shape[1]:
        raise InputError(
            f"sources have {sources.points.shape[1]} coordinates and targets have "
            f"{targets.points.shape[1]}. Give both the same."
        )
    return np.asarray(cdist(sources.points, targets.points, metric))


def _unit_vectors(lat_lon: Floats) -> Floats:
    lat, lon = np.radians(lat_lon).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
