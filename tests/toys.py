"""Small domains whose best maps are known."""

import numpy as np

import qdot


class Bowl(qdot.VectorDomain):
    """The squared length of a vector, mapped by its first two numbers."""

    worst = 4.0
    features = (
        {"name": "x", "range": [-1, 1], "cells": 8},
        {"name": "y", "range": [-1, 1], "cells": 8},
    )

    def __init__(self):
        super().__init__([[-1, 1]] * 4)

    def evaluate(self, genomes):
        return (genomes**2).sum(axis=1), genomes[:, :2]


def bowl_optima(cells=8):
    """The least objective in each cell: that of its point nearest to the origin."""
    edges = np.linspace(-1, 1, cells + 1)
    nearest = np.clip(0, edges[:-1], edges[1:]) ** 2
    return np.add.outer(nearest, nearest).ravel()
