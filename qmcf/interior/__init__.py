"""The primal-dual interior-point method. Read `loop.py` first.

`state.py` has what it works on, `start.py` its first point, and `vectors.py` its passes over the columns.
`lp/` applies it to linear programs, and `qmcf/exact/quadratic/interior_point.py` to networks.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
