"""What NetworkX reads about the backend whenever it is imported.

It stands outside `qmcf`, so that a program that never uses the backend does not wait for Numba to load.
"""

from typing import Any

CALLS = ("network_simplex", "min_cost_flow", "min_cost_flow_cost", "max_flow_min_cost", "cost_of_flow")


def backend_info() -> dict[str, Any]:
    """The backend's name and calls, for NetworkX's dispatcher and its docstrings."""
    quadratic = {"quadratic : str, optional": "The edge attribute q that adds q * flow**2 / 2 to the cost."}
    lower = {"lower : str, optional": "The edge attribute that holds the least flow."}
    return {
        "backend_name": "qmcf",
        "project": "qmcf",
        "package": "qmcf",
        "short_summary": "Compiled min-cost flow, with quadratic costs and a proof of each answer.",
        "functions": {
            name: {"additional_parameters": quadratic if name == "cost_of_flow" else quadratic | lower}
            for name in CALLS
        },
    }
