"""Timing for ratios taken within one run."""

import time
from collections.abc import Callable


def best_times(*tasks: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each task's best time. They take turns, so that a slow spell of the machine falls on all alike."""
    best = [float("inf")] * len(tasks)
    for _ in range(rounds):
        for k, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[k] = min(best[k], time.perf_counter() - start)
    return best
