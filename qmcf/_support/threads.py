"""Holding BLAS to one thread.

Its threads spin while they wait. On a busy machine that makes a solve several times slower, and on an idle
one they gain little here. The limit belongs to the whole process, so overlapping users are counted.
"""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_users = 0
_original: dict[str, tuple[Any, int]] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _users
    with _lock:
        for library in _libraries("scipy.linalg.cython_blas" in sys.modules):
            if library.filepath not in _original:
                _original[library.filepath] = library, library.get_num_threads()
                _set(library, 1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            while not _users and _original:
                _set(*_original.popitem()[1])


def _set(library: Any, threads: int) -> None:
    # From version 3.8, threadpoolctl obeys only the first thread that asks; but our last user may be another.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


@functools.cache
def _libraries(with_scipy: bool) -> list[Any]:
    """Looking for them takes milliseconds. SciPy brings a BLAS of its own, perhaps after the first look."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
