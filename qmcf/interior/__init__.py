"""The primal-dual interior-point method. Read `loop.py` first; `vectors.py` has its kernels.

`lp/` applies it to linear programs, and `qmcf/exact/interior_point.py` to networks.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
