"""Whether the hot loops are vectorised, read from the optimised code that LLVM makes of them."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from timing import Row

import qdot
from qdot.genomes.plans import tilts
from qdot.solvers import basis, simplex, sinkhorn

# A loop is known by its function, and by what it does to vectors besides loading them.
LOOPS = {
    "simplex: pricing a source's routes": (simplex.least_sum, {"fadd", "minnum"}),
    "simplex: shifting the potentials in a pivot": (basis.pivot, {"fadd", "store"}),
    "simplex: renumbering the tour in a pivot": (basis.pivot, {"add", "store"}),
    "Sinkhorn: a row's sum": (sinkhorn._iterate, {"fmul", "fadd"}),
    "Sinkhorn: adding a row to the columns": (sinkhorn._iterate, {"fmul", "fadd", "store"}),
    "tilt: adding a priced feature": (tilts._tilt, {"fmul", "fadd", "store"}),
    "tilt: forbidding the routes above a limit": (tilts._tilt, {"fcmp", "store"}),
}
OPERATION = re.compile(r"\b(f?add|fsub|fmul|fdiv|fcmp|store|minnum)\b[\w .(]*<(\d+) x (\w+)>")


def measure(data: Path | None) -> list[Row]:
    # Running the kernels shows which argument types they get.
    problem = qdot.Problem.from_dataset("random", 8)
    qdot.solve(problem, "sinkhorn")
    qdot.illuminate(problem, [{"name": "far", "kind": "total", "cells": 4}], evaluations=10)
    return [_row(work, *loop) for work, loop in LOOPS.items()]


def _row(work: str, function: Any, operations: set[str]) -> Row:
    found = [width for does, width in _vector_loops(function) if does == operations]
    if not found:
        return {"work": work, "figure": "NOT vectorised", "detail": f"`{function.__name__}`"}
    lanes, kind = max(found)
    detail = f"{lanes} x {kind} an instruction, in `{function.__name__}`"
    return {"work": work, "figure": "vectorised", "detail": detail}


@cache
def _vector_loops(function: Any) -> list[tuple[set[str], tuple[int, str]]]:
    """The operations of each vector loop, and the vectors that the first of them works on."""
    loops = []
    for body in re.findall(r"^vector\.body[^\n]*\n(.*?)\n\n", _code(function), re.M | re.S):
        if found := OPERATION.findall(body):
            loops.append(
                ({operation for operation, _, _ in found}, (int(found[0][1]), found[0][2]))
            )
    return loops


def _code(function: Any) -> str:
    """Cached code cannot be read, so this compiles afresh."""
    if function is basis.pivot:
        tree = basis.empty_tree(np.zeros(2, np.int32))
        fresh = numba.njit(function)
        signature = tuple(map(numba.typeof, (tree, 0, 0, 0, 0.0)))
    else:
        fresh = numba.jit(**function.targetoptions)(function.py_func)
        vector = numba.float64[::1]
        signature = (vector, vector) if function is simplex.least_sum else function.signatures[0]
    fresh.compile(signature)
    return str(fresh.inspect_llvm(signature))
