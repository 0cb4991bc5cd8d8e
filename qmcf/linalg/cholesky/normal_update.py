"""Normal equations with a few dense columns, which would otherwise fill the whole factor.

The other columns are factored as L D L^T. Each dense one then adds a rank-one term to D, which is
factored in turn: D + w p p^T = T D' T^T, with T = I + the strict lower triangle of p beta^T. Unlike
Woodbury's formula this stays accurate when the sparse part is singular (Goldfarb and Scheinberg, "A
product-form Cholesky factorization method for handling dense columns in interior point methods for
linear programming").
"""

import numpy as np

from qmcf._support.jit import Bools, Floats, kernel
from qmcf.linalg.cholesky.normal import SparseNormal
from qmcf.linalg.columns import Columns

LONG = 200  # entries in a column, under which the block that it fills is cheap to factor
SHORT, OVER_MEDIAN = 40, 5  # a column is ordinary up to so many entries, or so many times the median
MOST, ROWS_FOR_EACH = 200, 10  # dense columns, since the update's cost grows with their square


def dense_columns(matrix: Columns) -> Bools:
    """The few columns far longer than the rest, if one of them would make a large dense block."""
    lengths = np.diff(matrix.indptr)
    if lengths.max(initial=0) >= LONG:
        shortest = max(SHORT, OVER_MEDIAN * np.median(lengths))
        most = min(MOST, matrix.rows // ROWS_FOR_EACH, len(lengths) - 1)
        cut = max(shortest, np.sort(lengths)[-most - 1])
        if lengths.max() >= 2 * cut:
            return lengths > cut
    return np.zeros(len(lengths), bool)


class UpdatedNormal:
    """`sparse` holds the columns where `is_dense` is false, and the rows of `dense` are the others."""

    def __init__(self, sparse: SparseNormal, dense: Floats, is_dense: Bools) -> None:
        self.nnz, self.effort = sparse.nnz, sparse.effort + len(dense) / 4
        self._sparse, self._dense, self._is_dense = sparse, dense, is_dense
        self._p, self._beta = np.empty(dense.shape), np.empty(dense.shape)

    def factor(self, theta: Floats, shift: float) -> None:
        self._sparse.factor(theta[~self._is_dense], shift)
        self._pivots = self._sparse.cholesky.pivots.copy()
        for k, weight in enumerate(theta[self._is_dense]):
            p = self._sparse.cholesky.forward(self._dense[k])
            _forward(self._p[:k], self._beta[:k], p)
            self._p[k] = p
            _add_rank_one(self._pivots, weight, p, self._beta[k])

    def solve(self, rhs: Floats) -> Floats:
        x = self._sparse.cholesky.forward(rhs)
        _forward(self._p, self._beta, x)
        x = np.divide(x, self._pivots, out=np.zeros_like(x), where=self._pivots > 0)
        _backward(self._p, self._beta, x)
        return self._sparse.cholesky.backward(x)


@kernel
def _add_rank_one(pivots: Floats, weight: float, p: Floats, beta: Floats) -> None:
    for i in range(len(p)):
        pivot = pivots[i] + weight * p[i] * p[i]
        beta[i] = 0.0
        if pivot > 0.0:
            beta[i] = weight * p[i] / pivot
            weight *= pivots[i] / pivot
            pivots[i] = pivot


@kernel
def _forward(p: Floats, beta: Floats, x: Floats) -> None:
    for k in range(len(p)):
        total = 0.0
        for i in range(len(x)):
            x[i] -= p[k, i] * total
            total += beta[k, i] * x[i]


@kernel
def _backward(p: Floats, beta: Floats, x: Floats) -> None:
    for k in range(len(p) - 1, -1, -1):
        total = 0.0
        for i in range(len(x) - 1, -1, -1):
            x[i] -= beta[k, i] * total
            total += p[k, i] * x[i]
