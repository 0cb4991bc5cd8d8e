"""A least-squares problem checked and cleaned, as in section 2.1 of Gould and Scott."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

from qmcf._support.checks import finite_vector, real_array, sparse_matrix
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats, Ints

Compressed = tuple[Ints, Ints, Floats]
"""The starts, indices and values of a matrix's rows or columns."""


class Cleaned(NamedTuple):
    """`A` and `b`, with the rows and columns of the given matrix (or of its transpose) that remain."""

    A: Any
    b: Floats
    rows: Ints
    columns: Ints
    transposed: bool


def clean(A: Any, b: ArrayLike | None = None, *, transpose: bool = True) -> Cleaned:
    """Sum duplicate entries, and remove explicit zeros, null rows and null columns.

    Parameters
    ----------
    A : array_like or sparse array
        The matrix.
    b : array_like, optional
        One entry for each row after any transposition, before any removal. The default is all ones.
    transpose : bool
        Whether to transpose what is then wider than tall. That makes a test problem of any matrix, and is a
        different problem.

    Returns
    -------
    Cleaned
        The tuple of `A`, `b`, the `rows` and `columns` that remain, and whether it was `transposed`.
    """
    A = sparse_matrix("A", A)
    rows, columns = np.flatnonzero(np.diff(A.indptr)), np.flatnonzero(np.bincount(A.indices))
    transposed = transpose and columns.size > rows.size
    if transposed:
        A, rows, columns = A.T.tocsr(), columns, rows
    b = np.ones(A.shape[0]) if b is None else as_rhs(b, A.shape[0])
    if (rows.size, columns.size) != A.shape:
        A = A[rows][:, columns]
    return Cleaned(A, b[rows], rows, columns, transposed)


def as_rhs(b: Any, rows: int) -> Floats:
    """A real, finite vector, from a vector or a single column."""
    b = real_array("b", b.toarray() if sparse.issparse(b) else b)
    if b.shape not in ((rows,), (rows, 1)):
        raise InputError(f"b has shape {b.shape}, but A has {rows} rows")
    return finite_vector("b", b.ravel(), rows)


def unit_columns(A: Any) -> tuple[Any, Floats]:
    """A S in compressed columns, and the diagonal of S, which gives each nonzero column length 1."""
    A = sparse.csc_array(A)
    column = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr))
    length = np.sqrt(np.bincount(column, A.data**2, A.shape[1]))
    scale = 1 / np.where(length > 0, length, 1.0)
    return sparse.csc_array((A.data * scale[column], A.indices, A.indptr), shape=A.shape), scale


def neighbour_bounds(A: Any) -> Floats:
    """An upper bound on the entries in each column of AᵀA, found without forming it."""
    pattern = (A != 0).astype(float)
    return pattern.T @ pattern.sum(axis=1)


def compressed(A: Any) -> Compressed:
    """A CSR or CSC matrix's arrays for a kernel. Unsigned indices skip Numba's wrap-around check."""
    return A.indptr.astype(np.uint64), A.indices.astype(np.uint32), A.data
