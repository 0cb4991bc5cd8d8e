"""Gould and Scott's study of preconditioners for least squares. Read `solver.py` first.

The methods are in `golub_kahan.py`, `ba_gmres.py`, `augmented.py` and `direct.py`, and `stopping.py` runs
them. `preconditioners.py` builds each preconditioner, with the kernels of `incomplete.py`.
"""
