"""Graph algorithms on flows. Read `projection.py` first: it is the paper's way from potentials to a flow.

It uses `simplex.py`, which keeps a `spanning_tree.py`. `feasibility.py` finds the cut that proves a problem
infeasible, and `pricing.py` the cycle that proves it unbounded. `finite_bounds.py` prepares a problem for the
methods, `tidying.py` cleans the last digits of their flows, and `decomposition.py` splits a flow into paths.
"""
