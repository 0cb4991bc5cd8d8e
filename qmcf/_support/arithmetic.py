"""Arithmetic that loses no digit: a float operation with its own error, and decimals for the rare rest.

A `vector_kernel` must not call `two_sum` or `two_product`: it would optimise the error away.
"""

import decimal
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Floats, Ints, either_way, kernel, vector_kernel

EPSILON = 2.0**-52
WHOLE = 2.0**53  # floats hold every whole number up to here
BATCH = 50_000  # decimals handled between two checkpoints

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


def two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and what it lacks."""
    product = a * b
    lost = float(Fraction(a) * Fraction(b) - Fraction(product)) if math.isfinite(product) else math.nan
    return product, lost


@overload(two_product)
def _two_product_in_kernels(a: Any, b: Any) -> Any:
    def fused(a: Any, b: Any) -> Any:
        product = a * b
        return product, _fused_multiply_add(a, b, -product)  # type: ignore[call-arg]

    return fused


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
def has_nonzero(values: Floats) -> bool:
    """`values.any()`, which for floats reads to the end, and slowly."""
    for first in range(0, len(values), 1024):
        count = 0
        for value in values[first : first + 1024]:
            count += value != 0
        if count:
            return True
    return False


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


def in_batches(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)`, with checkpoints, for one that works entry by entry. Decimals are that slow."""
    parts = []
    for first in range(0, max(1, len(arrays[0])), BATCH):
        checkpoint()
        parts.append(function(*(values[first : first + BATCH] for values in arrays)))
    return np.concatenate(parts)


def decimals(values: Floats) -> Decimals:
    """The same numbers exactly. Compute with them inside `digits()`."""
    distinct, place = np.unique(values, return_inverse=True)
    return in_batches(np.frompyfunc(decimal.Decimal.from_float, 1, 1), distinct)[place]


def floats(exact: Decimals) -> Floats:
    """The nearest floats."""
    return in_batches(lambda batch: batch.astype(float), exact)


def digits(count: int = 3000) -> AbstractContextManager[decimal.Context]:
    """Decimals of this length. The default holds any sum of products of two floats exactly."""
    return decimal.localcontext(decimal.Context(count, decimal.ROUND_HALF_EVEN, traps=[]))
