"""NetworkX's `min_cost_flow`, for real-valued and quadratic costs."""

from typing import Any

from qmcf._support.errors import require
from qmcf.io.graphs import from_networkx, plain_number
from qmcf.solution import Status
from qmcf.solve import solve


def min_cost_flow(
    G: Any,
    demand: str = "demand",
    capacity: str = "capacity",
    weight: str = "weight",
    quadratic: str = "quadratic",
    lower: str = "lower",
) -> dict[Any, dict[Any, Any]]:
    """The optimal flow as `flow[u][v]`, or `flow[u][v][key]` on a multigraph, with NetworkX's exceptions."""
    networkx = require("networkx", "lab")
    if isinstance(G, networkx.Graph) and not G.is_directed():
        raise networkx.NetworkXNotImplemented("not implemented for an undirected graph")
    solution = solve(from_networkx(G, demand, capacity, weight, quadratic, lower))
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if solution.status != Status.OPTIMAL:
        errors = {
            Status.INFEASIBLE: networkx.NetworkXUnfeasible,
            Status.UNBOUNDED: networkx.NetworkXUnbounded,
        }
        raise errors.get(solution.status, networkx.NetworkXAlgorithmError)(solution.message)
    flows: dict[Any, dict[Any, Any]] = {node: {} for node in G}
    edges: Any = solution.problem.arc_labels
    for (u, v, *key), flow in zip(edges, map(plain_number, solution.flow), strict=True):
        if key:
            flows[u].setdefault(v, {})[key[0]] = flow
        else:
            flows[u][v] = flow
    return flows
