"""The methods for a problem with no quadratic arc. Read `methods.py` first.

`shortest_paths.py` and `cost_scaling.py` search a `residual.py` graph. Simplex is in `flows/`, since the
projections use it too. `sampling.py` guesses the potentials of a dense problem.
"""
