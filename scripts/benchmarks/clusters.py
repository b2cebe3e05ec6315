"""Measure runs on Ray, for results/clusters.md.

efficiency    two workers against one thread, with 10 ms evaluations
driver        the driver's time and bytes, and the workers that it could feed
checkpoints   their share of a run
hosts         a run across three hosts in namespaces (needs root)
slurm         scripts/slurm.sbatch on those hosts (also munge, slurmctld, slurmd, slurm-client)
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

from across_hosts import by_hand, on_slurm

from qdot.checkpoints import Checkpoints
from qdot.execution import backlog, open_executor
from qdot.execution.threads import Threads
from qdot.genomes.code import Code
from qdot.running import carry_out
from qdot.search.tasks import Executor
from qdot.study import Prepared, prepare

SPIN = Path(__file__).with_name("spin.py")
ROOT = Path(__file__).resolve().parents[2]
PLANS = ROOT / "domains" / "warehouses" / "study.toml"
WALKS = ROOT / "domains" / "fixed-charge" / "study.toml"


def made_up(function: str, numbers: int = 10, cells: int = 32, **search: Any) -> Prepared:
    features = [{"name": name, "range": [-1, 1], "cells": cells} for name in "xy"]
    code = Code(function, str(SPIN), SPIN.read_text())
    return prepare(code, features, {"bounds": [[-1, 1]] * numbers} | search)


def timed(study: Prepared, executor: Executor, clock: Callable[[], float]) -> float:
    started = clock()
    carry_out(study, executor, None)
    return clock() - started


def table(*headings: str) -> None:
    row(*headings)
    row(*["---"] * len(headings))


def row(*entries: object) -> None:
    print("|", " | ".join(map(str, entries)), "|", flush=True)


def efficiency() -> None:
    started = time.perf_counter()
    with open_executor(2, "local") as ray:
        print(f"Ray started in {time.perf_counter() - started:.1f} s.\n")
        carry_out(made_up("even", evaluations=512), ray, None)  # both workers are up after this
        table("evaluations", "one thread, s", "two workers, s", "efficiency", "range of 3")
        for function in "even", "uneven":
            studies = [made_up(function, evaluations=1280, seed=seed) for seed in range(3)]
            pairs = [
                [timed(study, executor, time.perf_counter) for executor in (Threads(1), ray)]
                for study in studies
            ]
            shares = sorted(alone / (2 * shared) for alone, shared in pairs)
            seconds = (f"{median(each):.2f}" for each in zip(*pairs, strict=True))
            row(function, *seconds, f"{shares[1]:.1%}", f"{shares[0]:.1%} to {shares[2]:.1%}")


@contextmanager
def traffic() -> Iterator[list[int]]:
    """The bytes of every chunk of tasks and of its answer."""
    from qdot.execution.ray_pool import RayPool

    sizes, call = [], RayPool._call

    def counting(pool: RayPool, method: Any, *arguments: Any) -> Any:
        answer = call(pool, method, *arguments)
        if isinstance(answer, bytes):
            sizes.append(len(arguments[1]) + len(answer))
        return answer

    with patch.object(RayPool, "_call", counting):
        yield sizes


def driver() -> None:
    studies = {
        "10 numbers": made_up("instant", evaluations=6400),
        "1,000 numbers": made_up("instant", numbers=1000, evaluations=6400),
        "warehouses": prepare(PLANS, None, {"evaluations": 3000}),
    }
    table("genome", "chunks", "evaluations a chunk", "driver, µs", "bytes", "one thread, µs", "fed")
    with open_executor(2, "local") as ray:
        for name, study in studies.items():
            count = study.settings.evaluations
            for executor in Threads(1), ray:
                carry_out(study, executor, None)  # loads the compiled code
            alone = timed(study, Threads(1), time.process_time) / count
            # On a large cluster each worker's share of a round is a single task.
            for chunks, longest in ("as sized", backlog.LONGEST_CHUNK_SECONDS), ("one task", 0):
                with patch.object(backlog, "LONGEST_CHUNK_SECONDS", longest), traffic() as sizes:
                    spent = median(timed(study, ray, time.process_time) for _ in range(3)) / count
                evaluation = alone if name == "warehouses" else 0.01
                figures = 3 * count / len(sizes), 1e6 * spent, sum(sizes) / (3 * count), 1e6 * alone
                row(name, chunks, *(f"{x:,.1f}" for x in figures), f"{evaluation / spent:,.0f}")


def checkpoints() -> None:
    studies = {
        "fixed-charge": prepare(WALKS, None, {"seconds": 45}),
        "65,536 cells of 100 numbers": made_up("instant", 100, cells=256, seconds=45, batch=4096),
    }
    table("study", "run, s", "checkpoints", "largest, MB", "writing, s", "share")
    for name, study in studies.items():
        row(name, *_checkpointed(study))


def _checkpointed(study: Prepared) -> list[object]:
    writes, sizes, write = [], [], Checkpoints.write

    def timing(self: Checkpoints, **options: bool) -> None:
        started = time.perf_counter()
        write(self, **options)
        writes.append(time.perf_counter() - started)
        sizes.append((self.folder / "checkpoint.npz").stat().st_size / 1e6)

    with (
        tempfile.TemporaryDirectory(dir=ROOT) as folder,  # as /tmp may be no disk
        patch.object(Checkpoints, "write", timing),
        open_executor() as threads,
    ):
        run = carry_out(study, threads, Path(folder), picture=False)
    seconds = run.summary["search_seconds"] + (writing := sum(writes))
    share = f"{writing / seconds:.2%}"
    return [f"{seconds:.1f}", len(writes), f"{max(sizes):.1f}", f"{writing:.3f}", share]


if __name__ == "__main__":
    parts = {each.__name__: each for each in (efficiency, driver, checkpoints)}
    parts |= {"hosts": by_hand, "slurm": on_slurm}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
