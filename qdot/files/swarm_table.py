"""The [swarm] table of a study file."""

import logging
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from qdot.arrays import Bools, Floats, State, real_array
from qdot.errors import InputError, located
from qdot.files.references import Reference
from qdot.files.swarm_areas import Areas, Obstacle, Pair, Point
from qdot.files.swarm_floor import Floor, read_floor
from qdot.limits import check_memory, check_sites
from qdot.search.settings import Count, Positive
from qdot.specs import Spec
from qdot.transport.scenario import Scenario

log = logging.getLogger("qdot")

BYTES_A_TILE = 400  # at each step, in a solve under a cap


class SwarmTable(Spec):
    floor: Reference | None = None
    size: Annotated[tuple[Count, Count], Pair] | None = None
    extent: Annotated[tuple[Point, Point], Pair] | None = None
    steps: Annotated[Count, Field(ge=2)]
    epsilon: Positive
    start: Any
    goal: Any = None
    exits: Any = None
    mass: Positive = 1.0
    cap: Positive | None = None
    motion: Literal["walk", "steer"] = "walk"
    A: Any = None
    B: Any = None
    obstacles: list[dict[str, Any]] = Field(default=[])
    regions: dict[str, Any] = Field(default={})


def read_swarm(document: State, folder: Path) -> Scenario:
    """The scenario of a study that has a [swarm] table."""
    if "problem" in document or "domain" in document:
        raise InputError("[swarm] takes the place of [problem] or domain. Keep one of them.")
    with located("[swarm]"):
        return read_scenario(document["swarm"], folder)


def read_scenario(table: object, folder: Path) -> Scenario:
    """The scenario that a study's [swarm] table describes. Its paths start from `folder`."""
    if not isinstance(table, dict):
        raise InputError("it must be one table, headed [swarm].")
    if isinstance(table.get("obstacles"), dict):
        raise InputError("head each obstacle [[swarm.obstacles]], in two brackets.")
    spec = SwarmTable(**table)
    if (spec.goal is None) == (spec.exits is None):
        raise InputError(
            "give either goal, the density in which the crowd must end, or exits, the tiles among "
            "which it may choose."
        )
    floor = _read_floor(spec, folder)
    areas = Areas(floor, _extent(spec, floor.walls.shape), folder)
    blocked = np.repeat(floor.walls[None], spec.steps, axis=0)
    for number, obstacle in enumerate(spec.obstacles, 1):
        with located(f"obstacle {number}"):
            blocked |= areas.covered(Obstacle(**obstacle), spec.steps)

    start = spec.mass * _density(areas, "start", spec.start, blocked[0])
    goal, exits = np.zeros_like(start), np.zeros_like(floor.walls)
    if spec.goal is not None:
        goal = spec.mass * _density(areas, "goal", spec.goal, blocked[-1])
    else:
        with located("exits"):
            exits = _open_part(areas.tiles(spec.exits), blocked[-1]) > 0
    regions = dict(floor.marks)
    for name, area in spec.regions.items():
        with located(f"region {name!r}"):
            regions[name] = _open_part(areas.tiles(area), floor.walls) > 0
    return Scenario(
        blocked, start, goal, exits, areas.extent, spec.epsilon, spec.cap, _dynamics(spec), regions
    )


def _read_floor(spec: SwarmTable, folder: Path) -> Floor:
    if spec.size is not None:
        check_sites(spec.size[0] * spec.size[1], "tiles")
    if spec.floor is not None:
        with located("floor"):
            floor = read_floor(spec.floor, folder, spec.size)
    elif spec.size is not None:
        floor = Floor(np.zeros(spec.size, bool), {})
    else:
        raise InputError('give floor = "plan.txt", or size = [rows, columns] for an empty floor.')
    check_memory(
        BYTES_A_TILE * spec.steps * floor.walls.size,
        f"{spec.steps:,} steps on {floor.walls.size:,} tiles",
        "Lower steps, or size.",
    )
    return floor


def _extent(spec: SwarmTable, shape: tuple[int, ...]) -> Floats:
    extent = np.array(spec.extent or [(0, side / max(shape)) for side in shape[::-1]], np.float64)
    if (np.diff(extent) <= 0).any():
        raise InputError("extent must be [[left, right], [bottom, top]], with the lower first.")
    return extent


def _density(areas: Areas, key: str, area: Any, blocked: Bools) -> Floats:
    """The area's weights on the open tiles, with a total of 1."""
    with located(key):
        weights = areas.weights(area)
        kept = _open_part(weights, blocked)
    # A shape can hardly help lying over walls, but a file or a mark is drawn tile by tile.
    is_drawn = weights.min() < 1 and not (isinstance(area, dict) and "shape" in area)
    if is_drawn and (lost := 1 - kept.sum() / weights.sum()) > 1e-9:
        log.warning(
            f"{100 * lost:.3g}% of {key} lies on walls or obstacles, so the crowd is shared among "
            "the rest. In a picture, the bright pixels hold the mass."
        )
    return np.asarray(kept / kept.sum())


def _open_part(weights: Floats | Bools, blocked: Bools) -> Floats:
    kept = np.where(blocked, 0.0, weights)
    if not kept.any():
        raise InputError("all of it lies on walls or obstacles. Move it, or them.")
    return kept


def _dynamics(spec: SwarmTable) -> tuple[Floats, Floats] | None:
    if spec.motion == "walk":
        if spec.A is not None or spec.B is not None:
            raise InputError('A and B belong with motion = "steer". Add that, or drop them.')
        return None
    drift = np.zeros((2, 2)) if spec.A is None else real_array(spec.A, "A", 2)
    steering = np.eye(2) if spec.B is None else real_array(spec.B, "B", 1, 2)
    if drift.shape != (2, 2) or len(steering) != 2 or not steering.size:
        raise InputError(
            "A must be 2x2 and B must have 2 rows, for x and y. Write them as [[0, 1], [0, 0]] and "
            "[[0], [1]]."
        )
    return drift, steering.reshape(2, -1)
