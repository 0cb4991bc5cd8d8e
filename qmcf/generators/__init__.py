"""Seeded test instances. Read `random.py` first: it is the paper's Algorithm 2.

`netgen.py` imitates the paper's test set, and `grid.py` makes lattices.
"""
