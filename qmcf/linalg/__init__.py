"""Sparse linear algebra, with no knowledge of flows.

Start with `laplacian/`, the default solver's systems. `cholesky/` has orderings and factors, and `lsq/` Gould
and Scott's study of least squares.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
