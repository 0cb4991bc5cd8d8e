"""The default solver. Read `auto.py` first: it says which method runs when.

`linear.py` picks among the linear methods of `flows/`. `newton.py`, with `newton_kernels.py`, and
`interior_point.py` take quadratic costs, on the arcs of `movable.py`. With far more arcs than nodes,
`dense.py` runs those on a `working_set.py`, which `sampling.py` helps to choose; `parts.py` solves such
related problems.

Where floats do not suffice, as `scales.py` foresees, `finishing.py` goes on with `refinement.py` and
`active_set.py`, and `rounding.py` turns their potentials back into floats.
"""
