"""The one way this package compiles a kernel.

Numba's disk cache watches only the caller's file, and would serve stale code after an edit to a callee
elsewhere. Ours watches the callees' files too. Jitted functions as arguments or in closures, and jitclasses,
defeat the cache altogether.
"""

import contextlib
import functools
import hashlib
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from qmcf._support import compiling  # noqa: F401  (it listens to Numba from here on)

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""The cast that keeps a kernel's variable from mixing unsigned and signed integers."""

Function = TypeVar("Function", bound=Callable[..., Any])


class _CheckedFiles(IndexDataCacheFile):
    """A full disk or a kill can leave any file empty, cut off or stale. Such a kernel is compiled again."""

    def _load_index(self) -> Any:
        with contextlib.suppress(Exception):
            return super()._load_index()
        return {}

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            checksum, packed = super().load(key)
            if zlib.crc32(packed) == checksum:
                stored_key, kernel = pickle.loads(packed)
                return kernel if stored_key == key else None
        return None

    def save(self, key: Any, kernel: Any) -> None:
        packed = self._dump((key, kernel))
        super().save(key, (zlib.crc32(packed), packed))


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk need not stop the run
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), *sorted(map(_digest, _sources(self._py_func)))


@functools.cache
def _sources(function: FunctionType) -> frozenset[str]:
    """The files of a function and of all those in this package that it calls."""
    names = function.__code__.co_names
    found = [function.__globals__.get(name) for name in names]
    found += [
        getattr(module, name, None) for module in found if _is_ours(module, "__name__") for name in names
    ]
    callees = [getattr(value, "py_func", value) for value in found if _is_ours(value, "__module__")]
    callees += [function.substitute] if hasattr(function, "substitute") else []  # see `compile_as`
    inner = (
        _sources(callee) for callee in callees if isinstance(callee, FunctionType) and callee is not function
    )
    return frozenset([function.__code__.co_filename]).union(*inner)


def _is_ours(value: object, attribute: str) -> bool:
    return str(getattr(value, attribute, "")).startswith("qmcf.")


@functools.cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _compile(function: Function, **options: Any) -> Function:
    # Kernels are called from Python or from one another, so C callbacks would only add compile time.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # no writable cache folder: each process then compiles for itself
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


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


def compile_as(function: Any, substitute: Any) -> None:
    """Let kernels call a Python function, by calling a kernel of the same parameters in its place."""
    function.substitute = substitute.py_func
    overload(function, jit_options={"error_model": "numpy"}, strict=False)(
        lambda *_: lambda *given: substitute(*given)
    )


def either_way(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled when a kernel does."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def with_globals(function: Function, names: dict[str, Any], name: str) -> Function:
    """A copy of a function that sees other values under some global names. `name` keeps its cache apart."""
    changed = FunctionType(function.__code__, function.__globals__ | names, name)
    changed.__qualname__ = name
    return cast(Function, changed)


@functools.cache
def uncompiled(function: Function) -> Function:
    """A kernel and those it calls as plain Python, which also takes arrays of exact numbers."""
    source = function.py_func  # type: ignore[attr-defined]
    called: dict[str, Any] = {name: source.__globals__.get(name) for name in source.__code__.co_names}
    plain = {name: uncompiled(value) for name, value in called.items() if _is_kernel(value)}
    return cast(Function, with_globals(source, plain, source.__name__))


def _is_kernel(value: object) -> bool:
    return hasattr(value, "py_func")
