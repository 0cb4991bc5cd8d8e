"""Orderings and Cholesky factors. Read `ordering.py` first: it is the subject of Silva and Oliveira.

`elimination.py` predicts the factor's shape and `factor.py` computes it. `normal.py` applies that to normal
equations, and `normal_update.py` to those with dense columns.
"""
