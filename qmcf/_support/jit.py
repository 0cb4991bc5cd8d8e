"""The one way this package compiles a kernel.

A kernel calls only kernels of its own file: Numba's disk cache watches the caller's file alone, and
would serve stale code after an edit to a callee elsewhere. Jitted functions as arguments or in
closures, and jitclasses, defeat the cache altogether.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""The cast that keeps a kernel's variable from mixing unsigned and signed integers."""

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    # Kernels are called from Python or from one another, so C callbacks would only add compile time.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder: a read-only install compiles in each process
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile with sums free to reorder, so that they vectorise. Infinities and NaN stay exact."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inline_kernel(function: Function) -> Function:
    """Compile into each caller, for a small helper in a hot loop."""
    return _compile(function, inline="always")


def parallel_kernel(function: Function) -> Function:
    """Compile with `prange` loops on Numba's threads."""
    return _compile(function, parallel=True)


@functools.cache
def uncompiled(function: Function) -> Function:
    """A kernel and those it calls as plain Python, which also takes arrays of exact numbers."""
    source = function.py_func  # type: ignore[attr-defined]
    names = dict(source.__globals__)
    names |= {
        name: uncompiled(names[name]) for name in source.__code__.co_names if _is_kernel(names.get(name))
    }
    return cast(Function, FunctionType(source.__code__, names))


def _is_kernel(value: object) -> bool:
    return hasattr(value, "py_func")
