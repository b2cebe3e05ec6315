"""What the page shows of one elite: its plan, its swarm's frames, or its domain's own words."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qdot.analysis.explorer.pack import Pack
from qdot.analysis.explorer.subsets import coarse_to_fine
from qdot.arrays import Array, Floats, State
from qdot.clock import working_time
from qdot.files.writing import csv_field
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates
from qdot.transport.problem import Problem
from qdot.transport.sites import Sites

# Details are added until the page has this size, or have this much room beside a large map.
PAGE_BYTES, LEAST_ROOM_BYTES = 8e6, 2e6
MOST_UNPACKED_BYTES = 2**27
# A swarm's frames cost a solve.
MOST_ITEMS = {"plan": 20_000, "text": 20_000, "swarm": 128}
MOST_SECONDS = 30
MOST_ROUTES, MOST_CHARACTERS, MOST_DENSITIES = 300_000, 20_000, 2**22
OBSTACLE = 255


def pack_details(pack: Pack, domain: StudyDomain, elites: Candidates) -> State:
    """`items` pairs a row of `elites` with its details, for as many rows as there is room for."""
    kind, pack_one = _packer(domain)
    details: State = {"kind": kind, "items": []}
    if kind == "plan" and domain.problem is not None:
        details |= _sides(pack, domain.problem)
    most_bytes = max(PAGE_BYTES, pack.page_bytes + LEAST_ROOM_BYTES)
    deadline = working_time() + MOST_SECONDS
    for row in coarse_to_fine(domain, elites)[: MOST_ITEMS[kind]]:
        if pack.page_bytes > most_bytes or pack.unpacked_bytes > MOST_UNPACKED_BYTES:
            break
        if item := pack_one(pack, elites.genomes[row]):
            details["items"].append([row, item])
        if working_time() > deadline:
            break
    return details


def _packer(domain: StudyDomain) -> tuple[str, Callable[[Pack, Array], State | None]]:
    if frames := getattr(domain, "frames", None):
        return (
            "swarm",
            lambda pack, genome: _frames(pack, frames(genome)) | _text(domain, pack, genome),
        )
    if domain.problem is None:
        return "text", partial(_text, domain)
    return "plan", partial(_plan, domain)


def _text(domain: StudyDomain, pack: Pack, genome: Array) -> State:
    text = domain.explain(genome)
    if len(text) > MOST_CHARACTERS:
        text = f"{text[:MOST_CHARACTERS]}… (`qdot pick` prints the rest)"
    return {"text": pack.add(np.frombuffer(text.encode(), np.uint8), "u1")}


def _plan(domain: StudyDomain, pack: Pack, genome: Array) -> State | None:
    plan = domain.plan(genome)
    if len(plan) > MOST_ROUTES:
        return None
    # The plan genome only lists its routes, which the page does better.
    words = {} if domain.genome == "plan" else _text(domain, pack, genome)
    return words | {
        "source": pack.add(plan.source, "u4"),
        "target": pack.add(plan.target, "u4"),
        "mass": pack.add(plan.mass, "f8"),
    }


def _frames(pack: Pack, frames: Floats) -> State:
    """A byte a density, on a square-root scale that keeps thin crowds visible."""
    count = min(len(frames), max(MOST_DENSITIES // frames[0].size, 2))
    steps = np.linspace(0, len(frames) - 1, count).round().astype(int)
    peak = float(np.nanmax(frames))
    shades = np.rint((OBSTACLE - 1) * np.sqrt(np.maximum(frames[steps], 0) / (peak or 1)))
    return {
        "steps": steps.tolist(),
        "shape": frames.shape[1:],
        "peak": peak,
        "shades": pack.add(np.nan_to_num(shades, nan=OBSTACLE), "u1"),
    }


def _sides(pack: Pack, problem: Problem) -> State:
    places, wrap = _places(problem.sources, problem.targets)
    sides: State = {"wrap": wrap}
    for k, (key, sites) in enumerate([("sources", problem.sources), ("targets", problem.targets)]):
        fields = enumerate(zip(sites.names, map(csv_field, sites.names), strict=True))
        sides[key] = {
            "names": sites.names,
            "csvFields": {index: field for index, (name, field) in fields if field != name},
            "mass": pack.add(sites.mass, "f8"),
        }
        if places:
            sides[key] |= {"x": pack.add(places[k][0], "f8"), "y": pack.add(places[k][1], "f8")}
    return sides


def _places(sources: Sites, targets: Sites) -> tuple[list[tuple[Floats, Floats]], float | None]:
    """Where to draw each side, as (x, y) with y up, and on a globe the x of one full turn."""
    if sources.lat_lon is not None and targets.lat_lon is not None:
        lat, lon = np.concatenate([sources.lat_lon, targets.lat_lon]).T
        shrink = max(float(np.cos(np.radians((lat.min() + lat.max()) / 2))), 0.2)
        # Cut the globe where the sites leave the widest gap.
        around = np.sort(lon % 360)
        west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
        sides = sources.lat_lon, targets.lat_lon
        return [((s[:, 1] % 360 - west) % 360 * shrink, s[:, 0]) for s in sides], 360 * shrink
    if sources.points is None or targets.points is None:
        return [], None
    sides = sources.points, targets.points
    if min(points.shape[1] for points in sides) == 1:
        apart = float(np.ptp(np.concatenate([points[:, 0] for points in sides]))) / 2 or 1.0
        return [(p[:, 0], np.full(len(p), y)) for p, y in zip(sides, (apart, 0), strict=True)], None
    if all(map(_are_pixels, sides)):
        return [(points[:, 1], -points[:, 0]) for points in sides], None
    return [(points[:, 0], points[:, 1]) for points in sides], None


def _are_pixels(points: Floats) -> bool:
    """Whether these are an image's rows and columns, which are drawn down and across."""
    shape = len(np.unique(points[:, 0])), len(np.unique(points[:, 1]))
    return shape[0] * shape[1] == len(points) and np.array_equal(
        points, np.indices(shape).reshape(2, -1).T / max(shape)
    )
