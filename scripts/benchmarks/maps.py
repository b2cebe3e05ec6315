"""Whole maps of linear features, against an LP for each cell and against single exact solves."""

import time
from pathlib import Path

import numpy as np
import ot
from studies import mean_gap, on_two_threads, optima_by_lp, reliability, search_seconds, two_totals
from threadpoolctl import threadpool_limits
from timing import Row, compared, data_folder, duration

import qdot
from qdot.files.study import read_study

RELIABILITY, DOTMARK_GAP = 0.99, 0.01
GAPS = 0.1, 0.05, 0.04, 0.03, 0.02, 0.01  # the loosest that gives the reliability is timed


def measure(data: Path | None) -> list[Row]:
    with threadpool_limits(1):
        dotmark = data_folder(data, "dotmark")
        return [against_lps(), *(on_dotmark(dotmark / "study.toml") if dotmark else [])]


def against_lps(size: int = 150) -> Row:
    study, ours, theirs = two_totals(size), [], []
    for turn in range(3):
        started = time.perf_counter()
        optima = optima_by_lp(*study)
        theirs.append(time.perf_counter() - started)
        if turn == 0:
            scores = ((g, reliability(qdot.illuminate(*study, gap=g), optima)) for g in GAPS)
            gap, score = next(pair for pair in scores if pair[1] >= RELIABILITY)
        ours += [search_seconds(*study, gap=gap) for _ in range(3)]
    return {
        "work": f"{size}x{size}, 32x32 cells over full ranges, to true reliability {RELIABILITY}",
        "peer": "a warm-started HiGHS LP a cell",
        "target": "50x",
    } | compared(np.median(ours), np.median(theirs), f"reliability {score:.4f} at `gap = {gap}`")


def on_dotmark(study: Path) -> list[Row]:
    run = qdot.illuminate(study, gap=DOTMARK_GAP)
    problem = read_study(study).subject

    def emd() -> float:
        started = time.perf_counter()
        ot.emd(problem.a, problem.b, problem.cost, numItermax=10**9)
        return time.perf_counter() - started

    threads, (one, solve) = on_two_threads(study, emd, gap=DOTMARK_GAP)
    work = f"DOTmark ClassicImages, 32x32 cells, to a mean certified gap of {DOTMARK_GAP:.0%}"
    detail = f"{duration(one)} against {duration(solve)} a solve, gap {mean_gap(run):.2%}"
    return [
        {"work": work, "peer": "ot.emd", "target": "150 solves"}
        | {"figure": f"{one / solve:.0f} solves", "detail": detail},
        threads,
    ]
