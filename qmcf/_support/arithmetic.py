"""Arithmetic that loses no digit: a float operation with its own error, and decimals for the rare rest.

A `vector_kernel` must not call `two_sum` or `two_product`: it would optimise the error away.
"""

import decimal
from contextlib import AbstractContextManager
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from qmcf._support.jit import Floats, Ints, either_way, kernel, vector_kernel

EPSILON = 2.0**-52
WHOLE = 2.0**53  # floats hold every whole number up to here

Decimals = NDArray[Any]  # of `decimal.Decimal`


@either_way
def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded sum and what it lacks (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@intrinsic
def _fused_multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return numba.float64(a, b, c), lambda context, builder, signature, values: builder.fma(*values)


@either_way
def two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and what it lacks. For kernels only."""
    product = a * b
    return product, _fused_multiply_add(a, b, -product)  # type: ignore[call-arg]


@vector_kernel
def dot(a: Floats, b: Floats) -> float:
    """`a @ b`, for which a kernel would have to load BLAS."""
    if len(a) != len(b):
        raise ValueError("the vectors differ in length")
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def sums_by(group: Ints, values: Floats) -> Floats:
    """Each group's sum in twice the precision, which is exact for whole numbers. Groups are indices."""
    total, lost = np.zeros(len(values)), np.zeros(len(values))
    for k in range(len(values)):
        total[group[k]], error = two_sum(total[group[k]], values[k])
        lost[group[k]] += error
    for k in range(len(values)):
        total[k] += lost[k]
    return total


def decimals(values: Floats) -> Decimals:
    """The same numbers exactly. Compute with them inside `digits()`."""
    distinct, place = np.unique(values, return_inverse=True)
    return np.array([*map(decimal.Decimal.from_float, distinct.tolist())], object)[place]


def digits(count: int = 3000) -> AbstractContextManager[decimal.Context]:
    """Decimals of this length. The default holds any sum of products of two floats exactly."""
    return decimal.localcontext(decimal.Context(count, decimal.ROUND_HALF_EVEN, traps=[]))
