"""The searchers' own time per evaluation, beside that of SciPy's differential evolution.

Run as `python benchmarks/search.py`. SciPy gets its fastest form (vectorised, deferred updates) and the
same population. The function's own time is taken off, and each figure is the median of five rounds.
"""

import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from qmcf._support.jit import Floats
from qmcf.search import DE, HIDE, JADE, PSODE, NelderMead, minimize

GENERATIONS, ROUNDS = 100, 5


class Ripples:
    """A cheap function on which nothing converges. It keeps its own time and count."""

    def __init__(self) -> None:
        self.seconds, self.evaluations = 0.0, 0

    def __call__(self, x: Floats) -> Floats:
        began = time.perf_counter()
        values = np.cos(1e12 * x.sum(axis=1))
        self.evaluations += len(x)
        self.seconds += time.perf_counter() - began
        return values


def own_microseconds(run: Callable[[Ripples], object]) -> float:
    f = Ripples()
    began = time.perf_counter()
    run(f)
    return 1e6 * (time.perf_counter() - began - f.seconds) / f.evaluations


def contenders(dimension: int, size: int) -> dict[str, Callable[[Ripples], object]]:
    box = [(-1, 1)] * dimension
    start = np.random.default_rng(0).uniform(-1, 1, (size, dimension))
    options = {"init": start, "maxiter": GENERATIONS - 1, "tol": 0, "polish": False, "seed": 0}
    runs: dict[str, Callable[[Ripples], object]] = {
        "SciPy": lambda f: differential_evolution(
            lambda x: f(x.T), box, vectorized=True, updating="deferred", **options
        )
    }
    for searcher in [kind(population=size) for kind in (HIDE, DE, JADE, PSODE)] + [NelderMead()]:
        runs[type(searcher).__name__] = lambda f, s=searcher: minimize(f, box, s, size * GENERATIONS)
    return runs


def main() -> None:
    print(f"{'dimension':>9} {'population':>10} {'SciPy µs':>9}   own time as a share of SciPy's")
    for dimension, size in [(4, 12), (10, 50), (10, 100), (30, 100), (100, 100)]:
        runs = contenders(dimension, size)
        rounds = [[own_microseconds(run) for run in runs.values()] for _ in range(1 + ROUNDS)]
        scipy, *ours = np.median(rounds[1:], axis=0)  # the first round loads the kernels
        shares = "  ".join(f"{name} {own / scipy:.3f}" for name, own in zip([*runs][1:], ours, strict=True))
        print(f"{dimension:9} {size:10} {scipy:9.1f}   {shares}")


if __name__ == "__main__":
    main()
