"""Graph algorithms on flows. Read `projection.py` first: it is the paper's way from potentials to a flow.

It uses `maxflow.py` and `simplex.py`. Simplex keeps a `spanning_tree.py`; the other linear methods,
`shortest_paths.py` and `cost_scaling.py`, search a `residual.py` graph. `feasibility.py` finds the cut that
proves a problem infeasible, and `pricing.py` the cycle that proves it unbounded. `finite_bounds.py` prepares
a problem for the methods, and `tidying.py` cleans the last digits of their flows.
"""
