"""Two methods on two threads, with a winner that does not depend on the threads.

Each counts its work. Their steps are handed on in order of that count, as if they had taken turns on one
core. So the answer that comes first is the one that took less work, on any machine and under any load.
"""

import contextvars
import heapq
import queue
import threading
from collections.abc import Iterator

from qmcf._support.checkpoints import WAKE, checkpoint, watched
from qmcf.method import Began, Candidate, Progress, Step, Steps


class _Abandoned(Exception):
    pass


def race(methods: dict[str, Steps]) -> Steps:
    """The first to have a candidate goes on alone, under its name."""
    is_over = threading.Event()
    try:
        lanes = [_lane(name, steps, is_over) for name, steps in methods.items()]
        for _, name, step in heapq.merge(*lanes, key=lambda entry: entry[0]):
            if isinstance(step, Candidate):
                is_over.set()
                yield Began(name)
                yield step
                return (yield from methods[name])
            yield step
    finally:
        is_over.set()


def _lane(name: str, steps: Steps, is_over: threading.Event) -> Iterator[tuple[int, str, Step]]:
    """Start a thread that takes these steps, up to the first candidate. Give each with the work up to it."""
    arrived: queue.SimpleQueue[Step | BaseException] = queue.SimpleQueue()

    def check() -> None:
        if is_over.is_set():
            raise _Abandoned

    def run() -> None:
        try:
            with watched(check):
                while not isinstance(step := next(steps), Candidate):
                    arrived.put(step)
                    check()
            arrived.put(step)
        except BaseException as error:
            arrived.put(error)

    def in_order() -> Iterator[tuple[int, str, Step]]:
        work = 0
        while True:
            try:
                step = arrived.get(timeout=WAKE)
            except queue.Empty:
                checkpoint()
                continue
            if isinstance(step, BaseException):
                raise step
            work += step.work if isinstance(step, Progress) else 0
            yield work, name, step

    threading.Thread(target=contextvars.copy_context().run, args=(run,)).start()
    return in_order()
