"""The default solver's linear systems: weighted graph Laplacians. Read `choice.py` first.

It picks Cholesky or the conjugate gradients of `cg.py`, whose `preconditioners.py` rest on
`approximate_cholesky.py`.
"""
