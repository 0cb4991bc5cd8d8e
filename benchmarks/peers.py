"""One adapter for each peer. The two that the notebooks use too come from there, and show the form."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qmcf import Problem
from qmcf._support.errors import require

sys.path.append(str(Path(__file__).resolve().parents[1] / "notebooks"))
from backstage.peers import Answer, Floats, clarabel, hessian, incidence, piqp


def osqp(problem: Problem, tol: float, time_limit: float) -> Answer:
    solver = require("osqp", "peers").OSQP()
    matrix = sparse.vstack([incidence(problem), sparse.eye(problem.arcs)], format="csc")
    lower, upper = np.append(problem.supply, problem.lower), np.append(problem.supply, problem.upper)
    options = {"eps_abs": tol, "eps_rel": tol, "polishing": True, "max_iter": 10**6, "time_limit": time_limit}
    solver.setup(hessian(problem), np.array(problem.cost), matrix, lower, upper, verbose=False, **options)
    result = solver.solve(raise_error=False)
    return np.array(result.x), np.array(result.y[: problem.nodes])


def gurobi(problem: Problem, tol: float, time_limit: float) -> Answer:
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        model.Params.BarConvTol, model.Params.TimeLimit = tol, time_limit
        flow = model.addMVar(problem.arcs, lb=problem.lower, ub=problem.upper)
        balance = model.addMConstr(incidence(problem), flow, "=", problem.supply)
        model.setMObjective(hessian(problem) / 2, problem.cost, 0.0)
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
