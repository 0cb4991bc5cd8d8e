"""For numbers that lie far apart. Read `scales.py` first: it measures how far.

`refinement.py` and `active_set.py` go on where floats end, and `rounding.py` turns their potentials back
into floats.
"""
