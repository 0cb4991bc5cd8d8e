"""A least-squares problem checked and cleaned, as in section 2.1 of Gould and Scott."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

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

    What is then wider than tall is transposed, unless `transpose` is false. That makes a test problem
    of any matrix, and is a different problem. `b` has one entry per row after any transposition, before
    any removal; the default is all ones.
    """
    A = as_matrix(A)
    rows, columns = np.flatnonzero(np.diff(A.indptr)), np.flatnonzero(np.bincount(A.indices))
    transposed = transpose and columns.size > rows.size
    if transposed:
        A, rows, columns = A.T.tocsr(), columns, rows
    b = np.ones(A.shape[0]) if b is None else as_rhs(b, A.shape[0])
    if (rows.size, columns.size) != A.shape:
        A = A[rows][:, columns]
    return Cleaned(A, b[rows], rows, columns, transposed)


def as_matrix(A: Any) -> Any:
    """A real, finite copy in compressed rows, without duplicates or zeros."""
    A = A if sparse.issparse(A) else _numbers("A", A)
    if A.ndim != 2:
        raise InputError(f"A must be a matrix, but has shape {A.shape}")
    if A.dtype.kind == "c":
        raise InputError("A must be real, not complex")
    A = sparse.csr_array(A.astype(float))  # a copy; converted first, so that duplicates cannot overflow
    A.sum_duplicates()
    A.eliminate_zeros()
    if not np.isfinite(A.data).all():
        entry = np.argmin(np.isfinite(A.data))
        row = np.searchsorted(A.indptr, entry, side="right") - 1
        raise InputError(f"A[{row}, {A.indices[entry]}] is {A.data[entry]}")
    return A


def as_rhs(b: Any, rows: int) -> Floats:
    """A real, finite vector, from a vector or a single column."""
    b = _numbers("b", b.toarray() if sparse.issparse(b) else b)
    if b.shape not in ((rows,), (rows, 1)):
        raise InputError(f"b has shape {b.shape}, but A has {rows} rows")
    b = b.ravel()
    if not np.isfinite(b).all():
        entry = np.argmin(np.isfinite(b))
        raise InputError(f"b[{entry}] is {b[entry]}")
    return b


def _numbers(name: str, values: Any) -> Floats:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    raise InputError(f"{name} must be real, not complex")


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
