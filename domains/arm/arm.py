"""A simulated arm of three rigid links: how high can its tip be held at each distance?"""

import numpy as np

import qdot

STEP = 2 * np.pi / 1024  # of a servo
LIMIT = 150  # steps to either side


class Arm(qdot.VectorDomain):
    objective, maximize, worst = "height", True, -1.0
    features = ({"name": "x", "range": [-0.75, 1], "cells": 64},)

    def evaluate(self, steps):
        # With the first servo at its limit and the others at 0, the arm lies straight and level.
        angles = STEP * (LIMIT - steps.cumsum(axis=1))
        return np.sin(angles).mean(axis=1), np.cos(angles).mean(axis=1)


arm = Arm([[-LIMIT, LIMIT]] * 3)
