"""How a limit reaches a long computation, however deep in it.

Whatever may run for over a tenth of a second calls `checkpoint` now and then. That asks whoever is watching
this thread, who ends the computation by raising.
"""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from qmcf._support import interrupts

WAKE = 0.02  # seconds between two checkpoints while another thread works

Result = TypeVar("Result")


class _Watch(threading.local):
    check: Callable[[], None] | None = None


_watch = _Watch()


def checkpoint() -> None:
    (_watch.check or interrupts.poll)()


def is_watched() -> bool:
    return _watch.check is not None


class watched:
    """In this block, each checkpoint calls `check`."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check

    def __enter__(self) -> None:
        self._outer, _watch.check = _watch.check, self._check

    def __exit__(self, *_: object) -> None:
        _watch.check = self._outer


def aside(call: Callable[[], Result]) -> Result:
    """Run what has no checkpoints on another thread, and wait for it here, with them.

    If the wait is ended, the call goes on to its own end. So it must change nothing that is used again.
    """
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not wait([outcome], WAKE).done:
        checkpoint()
    return outcome.result()


def in_child(program: str, question: Any) -> Any:
    """The same for what holds the interpreter: a Python program that answers one pickle with another."""
    pipe = subprocess.PIPE
    child = subprocess.Popen([sys.executable, "-P", program], stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        answer, complaint = aside(lambda: child.communicate(pickle.dumps(question)))
    finally:
        child.kill()
    if child.returncode:
        interrupts.pass_on()  # a terminal's Ctrl-C reaches the child too
        raise RuntimeError(f"{program} failed: {complaint.decode(errors='replace')}")
    return pickle.loads(answer)
