"""The front door: pick a method, run it, and return only what the certificate supports."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from qmcf._support.checks import check_number, finite_vector
from qmcf._support.errors import InputError
from qmcf._support.interrupts import SHORT_SOLVE, held
from qmcf.dual.certified import run_scheme
from qmcf.dual.rules import Rule
from qmcf.dual.schemes import PRESETS, Method, as_scheme
from qmcf.judge import Judge, Reports
from qmcf.method import Began, Point, Start
from qmcf.monitor import Monitor
from qmcf.problem import Problem, network_of
from qmcf.running import Run, Solver
from qmcf.solution import Solution, Status

LINEAR = ("simplex", "scaling")
EXACT = ("auto", "newton", "ipm", *LINEAR)
METHODS = (*EXACT, *PRESETS)


@held(SHORT_SOLVE)
def solve(
    problem: Problem,
    method: str | Rule | Method = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Solution | ArrayLike | None = None,
    *,
    ordering: str | None = None,
    progress: bool = True,
    stop: Callable[[], bool] | None = None,
) -> Solution:
    """Solve to a certified relative gap of `tol`, or prove the problem infeasible or unbounded.

    `method` is one of "auto", "newton", "ipm", "simplex", "scaling", "rnm", "rsg", "adagrad", "rmsprop",
    "adam", "polyak", "cfm", "conjugate" and "pdhg", a step rule, or a scheme around one such as `Restarted`.
    `warm_start` is an earlier solution or its potentials. `ordering` ("mmd", "rcm" or "natural") makes
    "ipm" use sparse Cholesky in that order. At a limit, at Ctrl-C, or once `stop()` is true, the best answer
    so far comes back with its gap. A run of over two seconds shows a bar on standard error, unless
    `progress` is false.
    """
    network_of(problem)
    check_number("tol", tol)
    tol = float(tol)
    monitor = Monitor(max_iter, time_limit, progress, stop)
    solver = _solver(problem, method, ordering, monitor)
    run = Run(problem, tol, monitor)
    slice_size = int(min(max(monitor.max_iter, 1), 2**40))  # only a step that is taken can run into the limit
    solution = run.solution(run.follow(solver, Start(_start(problem, warm_start), tol, slice_size)))
    if monitor.press and solution.status != Status.INTERRUPTED:  # the proof came first
        raise monitor.press
    return solution


def uninterrupted(solution: Solution) -> Solution:
    """For a caller that would take the best answer so far for the optimum: pass Ctrl-C on instead."""
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return solution


def _solver(problem: Problem, method: str | Rule | Method, ordering: str | None, monitor: Monitor) -> Solver:
    name = method.lower() if isinstance(method, str) else repr(method)
    if isinstance(method, str) and name not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if ordering is not None:
        from qmcf.linalg.cholesky.ordering import ORDERINGS

        if name != "ipm" or ordering not in list(ORDERINGS):
            raise InputError(f"ordering is one of {', '.join(ORDERINGS)}, and goes with method='ipm'")
    if name in LINEAR and (quadratic := np.count_nonzero(network_of(problem).quadratic)):
        raise InputError(f"{name} solves linear problems, but {quadratic:,} arcs have a quadratic cost")
    if name in EXACT:
        # Imported here, so that the paper's methods load none of it.
        from qmcf.exact.sharpen import Choice, solve_exactly

        return partial(solve_exactly, choice=Choice(name, ordering))
    scheme = as_scheme(method)

    def run(judge: Judge, start: Start) -> Reports:
        yield Began(name, "it was asked for")
        yield from run_scheme(judge, start, scheme, monitor)

    return run


def _start(problem: Problem, warm_start: Solution | ArrayLike | None) -> Point:
    if not isinstance(warm_start, Solution):
        return Point(None if warm_start is None else finite_vector("warm_start", warm_start, problem.nodes))
    potential = finite_vector("warm_start", warm_start.potential, problem.nodes)
    fits = len(warm_start.flow) == problem.arcs and np.isfinite(warm_start.flow).all()
    return Point(potential, np.array(warm_start.flow, float) if fits else None)
