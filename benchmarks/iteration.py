"""One Nesterov iteration against SciPy's `E @ x` plus `E.T @ mu`, and two threads against one."""

import numba
import numpy as np
from timing import best_times

import qmcf


def compare(arcs: int) -> str:
    problem = qmcf.netgen(arcs=arcs, singular=arcs // 3)
    dual, matrix = qmcf.Lagrangian(problem), problem.incidence().tocsr()
    x, mu = np.ones(arcs), np.ones(problem.nodes)
    count = 2**25 // arcs

    def products() -> None:
        for _ in range(count // 4):
            matrix @ x, matrix.T @ mu

    def climb(threads: int) -> None:
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
        qmcf.ascend(dual, qmcf.Nesterov(0.01), max_iter=count)

    scipy, one, two = best_times(products, lambda: climb(1), lambda: climb(2), rounds=15)
    scipy, one, two = (1e9 * t / (n * arcs) for t, n in ((scipy, count // 4), (one, count), (two, count)))
    return f"| {arcs:,} | {scipy:.1f} | {one:.1f} | {one / scipy:.2f} | {one / two:.2f} |"


if __name__ == "__main__":
    print("| Arcs | SciPy (ns an arc) | Iteration (ns an arc) | Ratio | Speed on two threads |")
    print("|---|---|---|---|---|")
    for size in (1000, 2**14, 2**17, 10 * 2**17):
        print(compare(size), flush=True)
