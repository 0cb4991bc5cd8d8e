"""A preconditioner held as a scaled, permuted triangular factor."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import LinearOperator

from qmcf._support.jit import Floats, Ints, vector_kernel
from qmcf.linalg.lsq.cleaning import compressed


class Preconditioner(LinearOperator):
    """The inverse of `M = F diag(sign) Fᵀ`, as a SciPy `LinearOperator`: the `M` of `cg` or `gmres`.

    `make_preconditioner` builds one. Its attribute `nnz` counts the entries of F.

    Parameters
    ----------
    scale : numpy.ndarray
        What each row of F is divided by, after it is moved.
    order : numpy.ndarray
        Row k of the triangle is moved to `order[k]`.
    strict, diagonal : sparse array, numpy.ndarray
        The lower triangle `strict + diag(diagonal)`, from which F is made.
    sign : float or numpy.ndarray
        +1 or -1, for each column.
    shift : float
        What was added to the scaled matrix's diagonal to factor it.
    """

    def __init__(
        self, scale: Floats, order: Ints, strict: Any, diagonal: Floats, sign: Any = 1.0, shift: float = 0.0
    ) -> None:
        super().__init__(float, (scale.size, scale.size))
        self.nnz, self.shift = strict.nnz + scale.size, shift
        # Stored with a unit diagonal, in the caller's numbering and scale: a solve is two bare sweeps.
        start, index, value = compressed(sparse.csc_array(strict))
        place = order.astype(np.uint32)
        counts, pivot = np.diff(strict.indptr), diagonal / scale[order]
        index = place[index]
        self._factor = (place, start, index, value / scale[index] / np.repeat(pivot, counts))
        self._root, self._middle = np.empty((2, scale.size))
        self._root[order], self._middle[order] = 1 / pivot, sign / pivot**2

    def apply(self, residual: Floats, out: Floats) -> None:
        """Solve with M, without allocating.

        Parameters
        ----------
        residual, out : numpy.ndarray
            Contiguous float64 vectors. `out` becomes M⁻¹ `residual`.
        """
        if not self.shape[:1] == residual.shape == out.shape:
            raise ValueError(f"expected two vectors of length {self.shape[0]}")
        if self.nnz == out.size:
            np.multiply(residual, self._middle, out=out)
            return
        out[:] = residual
        _forward(*self._factor, out)
        out *= self._middle
        _backward(*self._factor, out)

    def _matvec(self, x: Any) -> Floats:
        out = np.empty(self.shape[0])
        self.apply(x.ravel(), out)
        return out

    def _adjoint(self) -> Preconditioner:
        return self

    def definite(self) -> Preconditioner:
        """The same with every sign positive, as MINRES needs."""
        twin = copy.copy(self)
        twin._middle = np.abs(self._middle)
        return twin

    @property
    def right(self) -> LinearOperator:
        """N = F⁻ᵀ, for SciPy's `lsqr` and `lsmr`: minimise ‖b - A N y‖, and take x = N y."""

        def times(y: Floats) -> Floats:
            x = self._root * y.ravel()
            _backward(*self._factor, x)
            return x

        def transposed_times(x: Floats) -> Floats:
            y = x.astype(float).ravel()
            _forward(*self._factor, y)
            return self._root * y

        return LinearOperator(self.shape, times, transposed_times, dtype=float)


@vector_kernel
def _forward(order: Ints, start: Ints, index: Ints, value: Floats, x: Floats) -> None:
    for column in range(order.size):
        known = x[order[column]]
        for k in range(start[column], start[column + 1]):
            x[index[k]] -= value[k] * known


@vector_kernel
def _backward(order: Ints, start: Ints, index: Ints, value: Floats, x: Floats) -> None:
    for column in range(order.size - 1, -1, -1):
        total = 0.0
        for k in range(start[column], start[column + 1]):
            total += value[k] * x[index[k]]
        x[order[column]] -= total
