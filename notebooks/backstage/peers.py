"""One adapter for each peer: `PEERS[name](problem, tol, time_limit)` gives a flow and potentials.

Each starts from the problem's arrays, so building the peer's own model counts as part of its time.
"""

from collections.abc import Callable
from functools import partial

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
    solver.setup(_hessian(problem), cost, _incidence(problem), supply, x_l=lower, x_u=upper)
    solver.solve()
    return np.array(solver.result.x), np.array(solver.result.y)


def clarabel(problem: Problem, tol: float, time_limit: float) -> Answer:
    library = require("clarabel", "peers")
    settings = library.DefaultSettings()
    settings.verbose, settings.time_limit = False, time_limit
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    identity = sparse.eye(problem.arcs, format="csr")
    below, above = np.isfinite(problem.lower), np.isfinite(problem.upper)
    matrix = sparse.vstack([_incidence(problem), -identity[below], identity[above]], format="csc")
    bounds = np.concatenate([problem.supply, -problem.lower[below], problem.upper[above]])
    cones = [library.ZeroConeT(problem.nodes), library.NonnegativeConeT(len(bounds) - problem.nodes)]
    result = library.DefaultSolver(
        _hessian(problem), np.array(problem.cost), matrix, bounds, cones, settings
    ).solve()
    return np.array(result.x), np.array(result.z[: problem.nodes])


def osqp(problem: Problem, tol: float, time_limit: float) -> Answer:
    solver = require("osqp", "peers").OSQP()
    matrix = sparse.vstack([_incidence(problem), sparse.eye(problem.arcs)], format="csc")
    lower, upper = np.append(problem.supply, problem.lower), np.append(problem.supply, problem.upper)
    options = {"eps_abs": tol, "eps_rel": tol, "polishing": True, "max_iter": 10**6, "time_limit": time_limit}
    solver.setup(_hessian(problem), np.array(problem.cost), matrix, lower, upper, verbose=False, **options)
    result = solver.solve(raise_error=False)
    return np.array(result.x), np.array(result.y[: problem.nodes])


def gurobi(problem: Problem, tol: float, time_limit: float) -> Answer:
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        model.Params.BarConvTol, model.Params.TimeLimit = tol, time_limit
        flow = model.addMVar(problem.arcs, lb=problem.lower, ub=problem.upper)
        balance = model.addMConstr(_incidence(problem), flow, "=", problem.supply)
        model.setMObjective(_hessian(problem) / 2, problem.cost, 0.0)
        model.optimize()
        return np.array(flow.X), -np.array(balance.Pi)


def lemon(problem: Problem, tol: float, time_limit: float, method: str = "lmcf") -> Answer:
    library = require("pylmcf.pylmcf_cpp", "peers")
    supply, cost, room = _whole_numbers(problem)
    tail, head = problem.tail.astype(np.int64), problem.head.astype(np.int64)
    return getattr(library, method)(supply, tail, head, room, cost) + problem.lower, None


def or_tools(problem: Problem, tol: float, time_limit: float) -> Answer:
    solver = require("ortools.graph.python.min_cost_flow", "peers").SimpleMinCostFlow()
    supply, cost, room = _whole_numbers(problem)
    arcs = solver.add_arcs_with_capacity_and_unit_cost(problem.tail, problem.head, room, cost)
    solver.set_nodes_supplies(np.arange(problem.nodes, dtype=np.int32), supply)
    if (status := solver.solve()) != solver.OPTIMAL:
        raise RuntimeError(f"OR-Tools ended with {status}")
    return solver.flows(arcs) + problem.lower, None


def pot(problem: Problem, tol: float, time_limit: float) -> Answer:
    return require("ot", "peers").emd(*_marginals_and_costs(problem), numItermax=10**9).ravel(), None


def regot(problem: Problem, tol: float, time_limit: float) -> Answer:
    a, b, cost = _marginals_and_costs(problem)
    solver, gamma = require("regot", "peers").qrot_grssn, problem.quadratic[0]
    return solver(np.asfortranarray(cost), a, b, gamma, tol=tol / 10, max_iter=5000).plan.ravel(), None


def _marginals_and_costs(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """Of a transport problem whose arcs are the entries of a matrix, row by row."""
    rows = int(problem.head[0])
    return problem.supply[:rows].copy(), -problem.supply[rows:], problem.cost.reshape(rows, -1).copy()


def _whole_numbers(problem: Problem) -> list[NDArray[np.int64]]:
    """Supplies, costs and capacities as integers, with the lower bounds moved to zero."""
    supply = problem.supply - problem.incidence() @ problem.lower if problem.lower.any() else problem.supply
    is_whole = (problem.cost == np.rint(problem.cost)).all()
    cost = problem.cost if is_whole else np.rint(problem.cost * (1e8 / np.abs(problem.cost).max()))
    return [values.astype(np.int64) for values in (supply, cost, problem.upper - problem.lower)]


def _hessian(problem: Problem) -> sparse.csc_matrix:
    return sparse.diags(problem.quadratic, format="csc")


def _incidence(problem: Problem) -> sparse.csc_matrix:
    return sparse.csc_matrix(problem.incidence())


PEERS: dict[str, Callable[[Problem, float, float], Answer]] = {
    "piqp": piqp,
    "clarabel": clarabel,
    "osqp": osqp,
    "gurobi": gurobi,
    "lemon": lemon,
    "lemon-scaling": partial(lemon, method="lmcf_cost_scaling"),
    "or-tools": or_tools,
    "pot": pot,
    "regot": regot,
}
