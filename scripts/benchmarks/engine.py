"""The engine's loop against pyribs': the same search, on an objective that costs next to nothing."""

from functools import partial
from pathlib import Path

import numpy as np
from ribs.archives import GridArchive
from ribs.emitters import IsoLineEmitter
from ribs.schedulers import Scheduler
from threadpoolctl import threadpool_limits
from timing import Row, compared, interleaved

import qdot
from qdot.arrays import Floats

LENGTH, BATCH, ROUNDS = 10, 2000, 500
TARGETS = {64: "3x", 512: "5x"}


def measure(data: Path | None) -> list[Row]:
    with threadpool_limits(1):
        return [_race(side) for side in TARGETS]


def evaluate(genomes: Floats) -> tuple[Floats, Floats]:
    """A bowl to be maximised. The first two numbers are the features."""
    return -np.einsum("ij,ij->i", genomes, genomes), genomes[:, :2]


def _race(side: int) -> Row:
    """Whole runs, from nothing to a map. qdot's also keeps the lineage and the history."""
    ours, theirs = _qdot(side).elites["objective"], _pyribs(side).data("objective")
    times = interleaved(partial(_qdot, side), partial(_pyribs, side), least=5)
    maps = (
        f"{len(ours):,} and {len(theirs):,} elites "
        f"with mean objectives of {ours.mean():.2f} and {theirs.mean():.2f}"
    )
    work = f"{BATCH * ROUNDS:,} evaluations on {side}x{side} cells"
    return {"work": work, "peer": "pyribs", "target": TARGETS[side]} | compared(*times, maps)


def _qdot(side: int) -> qdot.Run:
    return qdot.illuminate(
        evaluate,
        [{"name": name, "range": [-1, 1], "cells": side} for name in "xy"],
        bounds=[[-1, 1]] * LENGTH,
        vectorized=True,
        maximize=True,
        batch=BATCH,
        evaluations=BATCH * ROUNDS,
        workers=1,
    )


def _pyribs(side: int) -> GridArchive:
    """One emitter makes the whole batch, with qdot's step sizes and qdot's kind of first batch."""
    archive = GridArchive(solution_dim=LENGTH, dims=[side] * 2, ranges=[(-1, 1)] * 2, seed=0)
    emitter = IsoLineEmitter(
        archive,
        iso_sigma=2 * qdot.VectorDomain.iso_sigma,  # qdot's is a fraction of the box's side
        line_sigma=qdot.VectorDomain.line_sigma,
        initial_solutions=np.random.default_rng(0).uniform(-1, 1, (BATCH, LENGTH)),
        bounds=[(-1, 1)] * LENGTH,
        batch_size=BATCH,
        seed=0,
    )
    scheduler = Scheduler(archive, [emitter])
    for _ in range(ROUNDS):
        scheduler.tell(*evaluate(scheduler.ask()))
    return archive
