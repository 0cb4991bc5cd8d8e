"""What NetworkX loads for `backend="qmcf"`. It does so on first use, not when it is imported.

A backend must not change an answer. So `quadratic` and `lower`, which NetworkX ignores, count only where the
call names them.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from qmcf._support.errors import warn
from qmcf.adapters import networkx_calls
from qmcf.io.graphs import edge_data


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
    """The calls read the graph itself. Nothing is cached, or NetworkX would warn of a stale copy."""
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("qmcf", None)
    return graph


def convert_to_nx(result: Any, **_: Any) -> Any:
    return result


def _as_networkx_reads(call: Callable[..., Any]) -> Callable[..., Any]:
    ours = [name for name in ("quadratic", "lower") if name in inspect.signature(call).parameters]

    @functools.wraps(call)
    def run(G: Any, *arguments: Any, **keywords: Any) -> Any:
        unnamed, edges = [name for name in ours if name not in keywords], edge_data(G)
        for name in unnamed:
            if name not in (*arguments, *keywords.values()) and any(data.get(name) for data in edges):
                warn(
                    f"as in NetworkX, the edge attribute {name!r} is ignored; {name}={name!r} makes it count"
                )
        return call(G, *arguments, **dict.fromkeys(unnamed), **keywords)

    return run


network_simplex = _as_networkx_reads(networkx_calls.network_simplex)
min_cost_flow = _as_networkx_reads(networkx_calls.min_cost_flow)
min_cost_flow_cost = _as_networkx_reads(networkx_calls.min_cost_flow_cost)
max_flow_min_cost = _as_networkx_reads(networkx_calls.max_flow_min_cost)
cost_of_flow = _as_networkx_reads(networkx_calls.cost_of_flow)
