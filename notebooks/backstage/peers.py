"""The notebooks' peers: `PEERS[name](problem, tol, time_limit)` gives a flow and potentials.

Each starts from the problem's arrays, so building the peer's own model counts as part of its time.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qmcf import Problem
from qmcf._support.errors import require

Floats = NDArray[np.float64]
Answer = tuple[Floats, Floats | None]
"""A peer that reports no potentials gives None."""


def piqp(problem: Problem, tol: float, time_limit: float) -> Answer:
    solver = require("piqp", "peers").SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tol
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tol
    supply, cost, lower, upper = map(np.array, (problem.supply, problem.cost, problem.lower, problem.upper))
    solver.setup(hessian(problem), cost, incidence(problem), supply, x_l=lower, x_u=upper)
    solver.solve()
    return np.array(solver.result.x), np.array(solver.result.y)


def clarabel(problem: Problem, tol: float, time_limit: float) -> Answer:
    library = require("clarabel", "peers")
    settings = library.DefaultSettings()
    settings.verbose, settings.time_limit = False, time_limit
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    identity = sparse.eye(problem.arcs, format="csr")
    below, above = np.isfinite(problem.lower), np.isfinite(problem.upper)
    matrix = sparse.vstack([incidence(problem), -identity[below], identity[above]], format="csc")
    bounds = np.concatenate([problem.supply, -problem.lower[below], problem.upper[above]])
    cones = [library.ZeroConeT(problem.nodes), library.NonnegativeConeT(len(bounds) - problem.nodes)]
    result = library.DefaultSolver(
        hessian(problem), np.array(problem.cost), matrix, bounds, cones, settings
    ).solve()
    return np.array(result.x), np.array(result.z[: problem.nodes])


def hessian(problem: Problem) -> sparse.csc_matrix:
    return sparse.diags(problem.quadratic, format="csc")


def incidence(problem: Problem) -> sparse.csc_matrix:
    return sparse.csc_matrix(problem.incidence())


PEERS = {"piqp": piqp, "clarabel": clarabel}
