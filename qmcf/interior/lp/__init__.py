"""General linear programs, on which Silva and Oliveira compare orderings. Read `solver.py` first.

`program.py` is the data and its score, `presolve.py` the way to the loop's form, and `mps.py` the reader,
with `mps_lines.py`.
"""
