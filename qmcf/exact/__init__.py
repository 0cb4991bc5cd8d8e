"""The default solver. Read `auto.py` first: it says which method runs when.

The methods are `linear.py`, `newton.py` and `interior_point.py`; the last two work on `movable.py`'s arcs.
Where floats do not suffice, as `scales.py` foresees, `finishing.py` goes on with `refinement.py` and
`active_set.py`, and `rounding.py` turns their potentials back into floats.
"""
