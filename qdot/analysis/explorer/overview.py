"""What the page shows of the whole map: its axes, its colours and the table of elites."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from qdot.analysis.explorer.pack import Pack
from qdot.analysis.explorer.subsets import best_of_blocks
from qdot.analysis.layers import Layer, layers, objective_layer
from qdot.analysis.maps import colour_scale
from qdot.analysis.summary import BOOKKEEPING
from qdot.arrays import Array, Floats, Ints, State
from qdot.genomes.base import StudyDomain
from qdot.search.candidates import Candidates
from qdot.search.grid import OUTSIDE, Axis

MOST_ELITES = 512 * 512


def shown_rows(domain: StudyDomain, elites: Candidates) -> tuple[Ints, int]:
    """The elites on the page, and how many cells a side each stands for."""
    rows, step = np.arange(elites.rows), 1
    while len(rows) > MOST_ELITES:
        step *= 2
        rows = np.sort(best_of_blocks(domain, elites, _block(domain, step)))
    return rows, step


def pack_overview(
    pack: Pack,
    domain: StudyDomain,
    elites: Candidates,
    columns: Mapping[str, Array],
    bounds: Floats | None,
    step: int,
) -> State:
    grid, block = domain.grid, _block(domain, step)
    bins = grid.bins(elites.cell) // block
    hidden = "cell", *BOOKKEEPING, *(f"{name}_bin" for name in grid.names)
    shown = layers(domain, elites, bounds)
    names = domain.objective, "certified gap"
    outline: State = {
        "objective": domain.objective,
        "maximize": bool(domain.maximize),
        "cells": pack.add(elites.cell, "u4"),
        "axes": [
            _axis(axis, side) | {"bins": pack.add(column, "u4")}
            for axis, side, column in zip(grid.axes, block.tolist(), bins.T, strict=True)
        ],
        "columns": [_column(pack, name, columns[name]) for name in columns if name not in hidden],
        "layers": [_layer(pack, layer, name) for layer, name in zip(shown, names, strict=False)],
        "landmark": _landmark(domain, block),
    }
    if bounds is not None:
        unreachable = np.isposinf(bounds).reshape(grid.shape)
        for k, side in enumerate(block):
            unreachable = np.logical_and.reduceat(unreachable, range(0, grid.shape[k], side), k)
        outline["unreachable"] = pack.add(unreachable, "u1")
        if len(grid.axes) == 1:
            outline["floor"] = pack.add(objective_layer(domain, bounds[elites.cell]).values, "f8")
    return outline


def _block(domain: StudyDomain, step: int) -> Ints:
    """Choices are never merged."""
    return np.array([1 if axis.labels else step for axis in domain.grid.axes])


def _axis(axis: Axis, step: int) -> State:
    return {
        "name": axis.name,
        "edges": [*axis.edges[:-1:step].tolist(), float(axis.edges[-1])],
        "log": bool(axis.log),
        "labels": list(axis.labels) or None,
        "whole": bool((axis.edges % 1 == 0.5).all() and not axis.log),
    }


def _column(pack: Pack, name: str, values: Array) -> State:
    if values.dtype.kind in "iuf":
        return {"name": name, "values": pack.add(values, "f8")}
    labels, codes = np.unique(values.astype(str), return_inverse=True)
    return {"name": name, "values": pack.add(codes, "u4"), "labels": labels.tolist()}


def _layer(pack: Pack, layer: Layer, name: str) -> State:
    scale = colour_scale(layer.values[np.isfinite(layer.values)], layer.span)
    low, high = scale.inverse(np.array([0.0, 1.0])).tolist()
    return {
        "name": name,
        "label": layer.label,
        "values": pack.add(layer.values, "f4"),
        "scale": {"low": low, "high": high, "log": isinstance(scale, LogNorm)},
        "ramp": colormaps[layer.colours](np.arange(256), bytes=True)[:, :3].tolist(),
    }


def _landmark(domain: StudyDomain, block: Ints) -> State | None:
    if domain.landmark is None:
        return None
    name, objective, features = domain.landmark
    landmark: State = {"name": name, "objective": float(objective)}
    cell = domain.grid.locate(features[None])
    if cell[0] != OUTSIDE:
        landmark["features"] = features.tolist()
        landmark["bins"] = (domain.grid.bins(cell)[0] // block).tolist()
        landmark["height"] = float(objective_layer(domain, np.array([objective])).values[0])
    return landmark
