"""While Numba compiles: one line of notice, a clock that stands still, and a Ctrl-C that works."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

NOTICE = "qmcf: compiling kernels; later runs reuse them"


class InterruptedCompiling(KeyboardInterrupt):
    """Ctrl-C came while a kernel compiled, so tidying up would mean more of the same wait."""


class _Thread(threading.local):
    locks = 0  # how deep it is in Numba's lock, under which kernels are compiled or loaded from disk
    since = 0.0
    waited = 0.0
    kernels = 0  # how deep it is in compiling ours
    handler: Any = None  # the Ctrl-C handler that was set aside
    is_interrupted = False


_thread, _told = _Thread(), threading.Event()


def clock() -> float:
    """Seconds that leave out this thread's waits for kernels. Every time limit runs on it."""
    return time.perf_counter() - _thread.waited


def is_compiling() -> bool:
    return _thread.kernels > 0


def _on_lock(is_start: bool, _: Any) -> None:
    if is_start and not _thread.locks:
        _thread.since = time.perf_counter()
    _thread.locks = max(_thread.locks + (1 if is_start else -1), 0)
    if not is_start and not _thread.locks and _thread.since:
        _thread.waited += time.perf_counter() - _thread.since


def _on_compile(is_start: bool, data: Any) -> None:
    """Numba raises this event only for what its cache lacks."""
    if not str(data["dispatcher"].py_func.__module__).startswith("qmcf."):
        return
    if is_start:
        if not _told.is_set() and not os.environ.get("QMCF_QUIET"):
            _told.set()
            print(NOTICE, file=sys.stderr, flush=True)
        # Ctrl-C would mostly land in one of LLVM's callbacks, which swallows it and spoils the kernel.
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not _thread.kernels and on_main_thread and callable(signal.getsignal(signal.SIGINT)):
            _thread.handler = signal.signal(signal.SIGINT, _note_interrupt)
        _thread.kernels += 1
        return
    try:
        _pass_on_interrupt()
    finally:
        _thread.kernels -= 1
        if not _thread.kernels and _thread.handler:
            signal.signal(signal.SIGINT, _thread.handler)
            _thread.handler = None


def _note_interrupt(*_: object) -> None:
    _thread.is_interrupted = True


def _pass_on_interrupt(*_: object) -> None:
    """Between two passes of the compiler, where an exception does no harm."""
    if _thread.is_interrupted and _thread.handler:
        _thread.is_interrupted = False
        try:
            _thread.handler(signal.SIGINT, None)
        except KeyboardInterrupt:
            raise InterruptedCompiling from None


class _Listener(event.Listener):
    def __init__(self, call: Callable[[bool, Any], None]) -> None:
        self._call = call

    def on_start(self, happened: Any) -> None:
        self._call(True, happened.data)

    def on_end(self, happened: Any) -> None:
        self._call(False, happened.data)


event.register("numba:compiler_lock", _Listener(_on_lock))
event.register("numba:compile", _Listener(_on_compile))
event.register("numba:run_pass", _Listener(_pass_on_interrupt))
