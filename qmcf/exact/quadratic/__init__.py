"""The methods for a problem with quadratic arcs. Read `interior_point.py` first.

`newton.py`, with `newton_kernels.py`, solves the easy problems, and takes the last steps of the others.
"""
