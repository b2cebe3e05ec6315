"""The engine's loop against pyribs: the same search, on an objective that costs almost nothing."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ribs.archives import GridArchive
from ribs.emitters import IsoLineEmitter
from ribs.schedulers import Scheduler
from threadpoolctl import threadpool_limits
from timing import Row, compared, interleaved

import qdot
from qdot.arrays import Floats

LENGTH, BATCH, ROUNDS = 10, 2000, 500
BOUNDS = [(-1, 1)] * LENGTH
TARGETS = {64: "3x", 512: "5x"}


def measure(data: Path | None) -> list[Row]:
    with threadpool_limits(1):
        return [row for side in TARGETS for row in _race(side)]


def evaluate(genomes: Floats) -> tuple[Floats, Floats]:
    """A bowl to be maximised. The first two numbers are the features."""
    return -np.einsum("ij,ij->i", genomes, genomes), genomes[:, :2]


def _race(side: int) -> Iterator[Row]:
    ours, theirs = _qdot(side).result().elites["objective"], _pyribs(side).archive.data("objective")
    maps = (
        f"{len(ours):,} and {len(theirs):,} elites "
        f"with mean objectives of {ours.mean():.2f} and {theirs.mean():.2f}"
    )
    sides = (partial(search, side) for search in (_qdot, _whole_run, _pyribs))
    loop, whole, peer = interleaved(*sides, least=7)
    work = f"ask and tell, {BATCH * ROUNDS:,} evaluations on {side}x{side} cells"
    yield {"work": work, "peer": "pyribs", "target": TARGETS[side]} | compared(loop, peer, maps)
    work = "the same by `illuminate`, with the table of elites, their ancestors and a checkpoint"
    yield {"work": work, "peer": "pyribs, its loop alone", "target": "none"} | compared(whole, peer)


def _loop(scheduler: Any) -> Any:
    for _ in range(ROUNDS):
        scheduler.tell(*evaluate(scheduler.ask()))
    return scheduler


def _features(side: int) -> list[dict[str, Any]]:
    return [{"name": name, "range": [-1, 1], "cells": side} for name in "xy"]


def _qdot(side: int) -> qdot.Scheduler:
    return _loop(qdot.Scheduler(BOUNDS, _features(side), maximize=True, batch=BATCH))


def _whole_run(side: int) -> qdot.Run:
    search = {"maximize": True, "batch": BATCH, "evaluations": BATCH * ROUNDS, "workers": 1}
    return qdot.illuminate(evaluate, _features(side), bounds=BOUNDS, vectorized=True, **search)


def _pyribs(side: int) -> Scheduler:
    """One emitter makes the whole batch, with qdot's step sizes and qdot's kind of first batch."""
    archive = GridArchive(solution_dim=LENGTH, dims=[side] * 2, ranges=[(-1, 1)] * 2, seed=0)
    emitter = IsoLineEmitter(
        archive,
        iso_sigma=2 * qdot.VectorDomain.iso_sigma,  # qdot's is a fraction of the box's side
        line_sigma=qdot.VectorDomain.line_sigma,
        initial_solutions=np.random.default_rng(0).uniform(-1, 1, (BATCH, LENGTH)),
        bounds=BOUNDS,
        batch_size=BATCH,
        seed=0,
    )
    return _loop(Scheduler(archive, [emitter]))
