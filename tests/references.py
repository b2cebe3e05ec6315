"""Answers worked out without qdot's solvers, for the tests to compare with."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog


def lp_optimum(problem, cost=None, limits=()):
    """The least cost by HiGHS, or None if no plan exists. A limit is (matrix, low, high)."""
    n, m = problem.shape
    allowed = np.isfinite(problem.cost).ravel()
    if not allowed.any():
        return None
    cost = problem.cost if cost is None else cost
    sends = sp.kron(sp.eye(n), np.ones((1, m))).tocsc()[:, allowed]
    receives = sp.kron(np.ones((1, n)), sp.eye(m)).tocsc()[:, allowed]
    rows, tops = [sends], [problem.a]
    for matrix, low, high in limits:
        row = matrix.ravel()[allowed]
        rows.append(sp.csr_matrix([row, -row]))
        tops.append([high, -low])
    result = linprog(
        cost.ravel()[allowed], sp.vstack(rows), np.concatenate(tops), receives, problem.b
    )
    return result.fun if result.status == 0 else None
