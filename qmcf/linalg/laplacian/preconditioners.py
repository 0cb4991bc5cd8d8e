"""Preconditioners for a weighted graph Laplacian plus a diagonal.

Each takes a `Laplacian` and returns a function `apply(residual, out)`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qmcf._support.errors import require
from qmcf._support.jit import Bools, Floats, Ints
from qmcf.graph.connectivity import spanning_forest
from qmcf.linalg.laplacian.approximate_cholesky import eliminate

Apply = Callable[[Floats, Floats], None]


class Laplacian(NamedTuple):
    """A simple graph's Laplacian plus diag(shift), as a preconditioner for `LaplacianCG` gets it.

    Attributes
    ----------
    tail, head, weight : numpy.ndarray
        Each edge's two ends, and its positive weight.
    shift : numpy.ndarray
        What is added to each node's diagonal entry.
    diagonal : numpy.ndarray
        The whole matrix's diagonal.
    """

    tail: Ints
    head: Ints
    weight: Floats
    shift: Floats
    diagonal: Floats

    def matrix(self) -> Any:
        """As a SciPy matrix, with 1 on the diagonal of a node that has neither edges nor shift."""
        import scipy.sparse as sparse

        edges = sparse.coo_array((self.weight, (self.tail, self.head)), shape=(self.shift.size,) * 2)
        return (sparse.diags_array(np.where(self.diagonal > 0, self.diagonal, 1.0)) - edges - edges.T).tocsr()


def _factor(system: Laplacian, keep: Bools) -> Apply:
    # Without this floor, rounding error over an all but zero pivot would swamp the rest of the result.
    shift = system.shift + 1e-20 * system.diagonal
    return eliminate(system.tail, system.head, system.weight, shift, keep).apply


def diagonal(system: Laplacian) -> Apply:
    """Jacobi's preconditioner."""
    return _factor(system, keep=np.zeros(system.weight.size, bool))


def tree(system: Laplacian) -> Apply:
    """The whole diagonal, and off it the edges of a maximum spanning forest. It factors with no fill."""
    heaviest_first = np.argsort(
        -(system.weight.view(np.int64) >> 48).astype(np.int16), kind="stable"
    )  # by radix
    forest = np.zeros(system.weight.size, bool)
    forest[spanning_forest(system.shift.size, system.tail, system.head, heaviest_first)[1]] = True
    return _factor(system, keep=forest)


def sampled(system: Laplacian) -> Apply:
    """Approximate Cholesky on all the edges."""
    return _factor(system, keep=np.ones(system.weight.size, bool))


def incomplete(system: Laplacian) -> Apply:
    """The limited-memory incomplete Cholesky factorisation that `least_squares` uses."""
    from qmcf.linalg.lsq.preconditioners import symmetric_ic

    return symmetric_ic(system.matrix()).apply


def approx_chol(system: Laplacian) -> Apply:
    """Approximate Cholesky by the `approx-chol` package, an independent peer of `sampled`."""
    factor = require("approx_chol", "peers").factorize(system.matrix())
    return factor.solve_into


PRECONDITIONERS: dict[str, Callable[[Laplacian], Apply]] = {
    "diagonal": diagonal,
    "tree": tree,
    "sampled": sampled,
    "ic": incomplete,
    "approx-chol": approx_chol,
}
