"""A Nesterov iteration against SciPy's products, two threads, a pdhg iteration and a rule of one's own."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numpy as np
from timing import best_times

import qmcf


@dataclass(frozen=True)
class HeavyBall(qmcf.Rule):
    alpha: float = 0.01
    beta: float = 0.9

    def step(self, mu: Any, value: float, g: Any, velocity: Any) -> Any:
        velocity = self.beta * velocity + self.alpha * g
        return mu + velocity, velocity


def compare(arcs: int) -> str:
    problem = qmcf.netgen(arcs=arcs, singular=arcs // 3)
    dual, matrix = qmcf.Lagrangian(problem), problem.incidence().tocsr()
    x, mu = np.ones(arcs), np.ones(problem.nodes)
    count = max(2**25 // arcs, 200)

    def products() -> None:
        for _ in range(count // 4):
            matrix @ x, matrix.T @ mu

    def run(method: Any, threads: int = 1) -> None:
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
        assert qmcf.ascend(dual, method, max_iter=count).iterations == count

    nesterov = partial(run, qmcf.Nesterov(0.01))
    others = partial(nesterov, 2), partial(run, qmcf.PrimalDual(restarts=False)), partial(run, HeavyBall())
    scipy, one, two, pdhg, own = best_times(products, nesterov, *others, rounds=5)
    scipy, each = 1e9 * scipy / (count // 4 * arcs), 1e9 * one / (count * arcs)
    ratios = (each / scipy, one / two, pdhg / one, own / one)
    return f"| {arcs:,} | {scipy:.1f} | {each:.1f} | " + " | ".join(f"{ratio:.2f}" for ratio in ratios) + " |"


if __name__ == "__main__":
    qmcf.ascend(qmcf.netgen(), HeavyBall(), max_iter=100_000)  # long enough to have it compiled
    print(
        "| Arcs | SciPy (ns an arc) | Nesterov (ns an arc) | Ratio | Speed on two threads | pdhg | Own rule |"
    )
    print("|---|---|---|---|---|---|---|")
    for size in (1000, 2**14, 2**17, 10 * 2**17):
        print(compare(size), flush=True)
