"""Run a comparison's jobs side by side."""

import os
import signal
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from threading import Event, Thread

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps
from joblib.externals.loky.process_executor import TerminatedWorkerError
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from qdot.comparing.jobs import Job
from qdot.errors import InputError
from qdot.execution import Pool, open_executor

Futures = Iterator[list[Future[None]]]


def run_jobs(jobs: Sequence[Job], executor: Pool, local: bool, progress: bool) -> None:
    """On one machine each job gets a process, because selection and ranking hold the GIL."""
    waiting = [job for job in jobs if not job.finished]
    at_once = min(executor.workers, len(waiting))
    columns = BarColumn(), TimeElapsedColumn(), MofNCompleteColumn(), "runs"
    console = Console(stderr=True, quiet=not progress)
    with Progress(*columns, console=console, redirect_stdout=False, disable=not progress) as bar:
        runs = bar.add_task("", total=len(jobs), completed=len(jobs) - len(waiting))
        if at_once < 2:
            for job in waiting:
                job.run(executor)
                bar.advance(runs)
            return
        start = _in_processes if local and _can_travel(waiting[0]) else _on_threads
        with start(waiting, executor, at_once) as futures:
            for future in as_completed(futures):
                future.result()
                bar.advance(runs)


@contextmanager
def _on_threads(jobs: Sequence[Job], executor: Pool, at_once: int) -> Futures:
    pool, stop = ThreadPoolExecutor(at_once, thread_name_prefix="qdot-replicate"), Event()
    try:
        yield [pool.submit(job.run, executor, stop) for job in jobs]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _in_processes(jobs: Sequence[Job], executor: Pool, at_once: int) -> Futures:
    # Unlike multiprocessing, loky takes a notebook's functions and does not run a script again.
    pool = ProcessPoolExecutor(at_once, initializer=_follow, initargs=(os.getpid(),))
    try:
        yield [pool.submit(_run_alone, job, executor.workers // at_once) for job in jobs]
    except TerminatedWorkerError:
        raise InputError(
            "a replicate's process crashed, or ran out of memory. Run the comparison again, with "
            "fewer --workers: the finished replicates are kept."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _can_travel(job: Job) -> bool:
    try:
        dumps(job)
    except Exception:
        return False
    return True


def _run_alone(job: Job, threads: int) -> None:
    with open_executor(threads) as executor:
        job.run(executor)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()
