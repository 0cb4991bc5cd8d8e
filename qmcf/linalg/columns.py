"""A sparse matrix as plain arrays, so that solving a network need not import `scipy.sparse`."""

from typing import Any, NamedTuple

import numpy as np

from qmcf._support.jit import Floats, Ints, kernel
from qmcf.graph.connectivity import adjacency

_u = np.uint64  # an unsigned index skips Numba's wrap-around check


class Columns(NamedTuple):
    """Compressed sparse columns, with int32 indices. No row appears twice in a column."""

    rows: int
    indptr: Ints
    indices: Ints
    data: Floats
    incidence: bool = False
    """Every column is a +1 and then a -1, so products need only `indices`."""

    @property
    def columns(self) -> int:
        return len(self.indptr) - 1

    @staticmethod
    def of(matrix: Any) -> "Columns":
        """From a SciPy or dense matrix."""
        from scipy import sparse

        matrix = sparse.csc_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        indptr, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        return Columns(matrix.shape[0], indptr, indices, matrix.data)

    @staticmethod
    def of_arcs(nodes: int, tail: Ints, head: Ints) -> "Columns":
        """The incidence matrix of a graph without loops: +1 at each tail, -1 at each head."""
        indices, data = np.empty(2 * len(tail), np.int32), np.ones(2 * len(tail))
        indices[::2], indices[1::2], data[1::2] = tail, head, -1.0
        return Columns(int(nodes), np.arange(0, len(data) + 1, 2, dtype=np.int32), indices, data, True)

    def transposed(self) -> "Columns":
        """A^T, whose columns are the rows of A."""
        column = np.repeat(np.arange(self.columns, dtype=np.uint32), np.diff(self.indptr))
        every = np.ones(len(column), bool)  # each entry is an arc from its row to its column
        indptr, indices, edge = adjacency(self.rows, self.indices.view(np.uint32), column, every, ~every)
        return Columns(self.columns, indptr.view(np.int32), indices.view(np.int32), self.data.take(edge >> 1))


@kernel
def residual_of(matrix: Columns, b: Floats, x: Floats) -> Floats:
    """b - A x."""
    _, indptr, indices, data, incidence = matrix
    out = b.copy()
    if incidence:
        # Files list arcs by tail. Taking four far apart in turn keeps an update from waiting on the last.
        stride = len(x) // 4
        for i in range(stride):
            for lane in range(4):
                j = i + lane * stride
                value = x[_u(j)]
                out[_u(indices[_u(2 * j)])] -= value
                out[_u(indices[_u(2 * j + 1)])] += value
        for j in range(4 * stride, len(x)):
            out[indices[2 * j]] -= x[j]
            out[indices[2 * j + 1]] += x[j]
    else:
        for j in range(len(x)):
            value = x[j]
            for p in range(indptr[j], indptr[_u(j + 1)]):
                out[_u(indices[_u(p)])] -= data[_u(p)] * value
    return out


@kernel
def transposed_times(matrix: Columns, y: Floats, out: Floats) -> Floats:
    """A^T y, written to `out`."""
    _, indptr, indices, data, incidence = matrix
    if incidence:
        for j in range(len(out)):
            out[j] = y[_u(indices[_u(2 * j)])] - y[_u(indices[_u(2 * j + 1)])]
    else:
        for j in range(len(out)):
            total = 0.0
            for p in range(indptr[j], indptr[_u(j + 1)]):
                total += data[_u(p)] * y[_u(indices[_u(p)])]
            out[j] = total
    return out
