"""How each job's time and memory grow with ten times its arcs, and what a warm start saves."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import jobs
import numpy as np
from timing import best_times

import qmcf

LIMIT = 120  # seconds


def alone(name: str, scale: float) -> tuple[str, float, float]:
    """The status, the seconds, and the megabytes that the job adds to a warm process at its peak."""
    qmcf.solve(jobs.JOBS[name](0.1), progress=False)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    solution = qmcf.solve(jobs.JOBS[name](scale), time_limit=LIMIT, progress=False)
    added = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return solution.status, solution.seconds, added / (2**20 if sys.platform == "darwin" else 2**10)


def growth() -> None:
    for name in [name for name in jobs.JOBS if name not in ("unwrapping 1024", "linear grid")]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            small, large = pool.map(partial(alone, name), (1, 10))
        times = f"{small[1]:.2f} s to {large[1]:.1f} s ({large[1] / small[1]:.0f} times)"
        print(f"{name}: {times}, {small[2]:.0f} MB to {large[2]:.0f} MB, {large[0]}", flush=True)


def warm_starts() -> None:
    rng = np.random.default_rng(0)
    problems = [qmcf.netgen(arcs=2**14, singular=count) for count in (0, 2**14 // 3, 2**14)]
    problems += [qmcf.netgen(singular=330), qmcf.grid_problem(100, singular=0.5), jobs.mesh(200)]
    for p in [*problems, jobs.transport(1000, 0), jobs.transport(1000, 1), jobs.unwrapping(512)]:
        earlier, ratios = qmcf.solve(p, progress=False), []
        for change in ({"cost": p.cost * rng.uniform(0.99, 1.01, p.arcs)}, {"supply": 0.99 * p.supply}):
            solve = partial(qmcf.solve, p.replace(**change), progress=False)
            cold, warm = best_times(solve, partial(solve, warm_start=earlier), rounds=3)
            ratios.append(cold / warm)
        print(f"{p.name}: warm start {ratios[0]:.1f}x for new costs, {ratios[1]:.1f}x for new supplies")


if __name__ == "__main__":
    warm_starts()
    growth()
