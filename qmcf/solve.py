"""The front door: pick a method, run it, and return only what the certificate supports."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcf._support.checkpoints import watched
from qmcf._support.checks import check_number, finite_vector
from qmcf._support.compiling import InterruptedCompiling
from qmcf._support.display import listing
from qmcf._support.errors import InputError
from qmcf._support.interrupts import SHORT_SOLVE, held
from qmcf._support.jit import Floats
from qmcf._support.threads import one_blas_thread
from qmcf.certificate import minimiser
from qmcf.dual.certified import run_scheme
from qmcf.dual.rules import Rule
from qmcf.dual.schemes import PRESETS, Method, as_scheme
from qmcf.flows.feasibility import Infeasible
from qmcf.flows.pricing import prices_of
from qmcf.flows.projection import reroute
from qmcf.monitor import Monitor, Stop
from qmcf.problem import Problem, network_of
from qmcf.solution import Cut, Solution, Status
from qmcf.task import Task, Unbounded

EXACT = ("auto", "newton", "ipm", "simplex")
METHODS = (*EXACT, *PRESETS)
NO_FLOW = "no feasible flow was found by then"
FINISHING_WORK = 30_000_000  # arcs that a stopped run may visit to make its flow feasible: about 0.3 s
OVERTIME = 0.3  # seconds after a time limit or Ctrl-C, in which it may do so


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

    `method` is one of "auto", "newton", "ipm", "simplex", "rnm", "rsg", "adagrad", "rmsprop", "adam",
    "polyak", "cfm", "conjugate" and "pdhg", a step rule, or a scheme around one such as `Restarted`.
    `warm_start` is an earlier solution or its potentials. `ordering` ("mmd", "rcm" or "natural") makes
    "ipm" use sparse Cholesky in that order. At a limit, at Ctrl-C, or once `stop()` is true, the best answer
    so far comes back with its gap. A run of over two seconds shows a bar on standard error, unless
    `progress` is false.
    """
    network_of(problem)
    check_number("tol", tol)
    tol = float(tol)
    run = _runner(problem, method, ordering)
    monitor = Monitor(max_iter, time_limit, progress, stop)
    try:
        solution = _solve(problem, tol, monitor, run, _start(problem, warm_start))
    finally:
        monitor.close()
    if monitor.press and solution.status != Status.INTERRUPTED:  # the proof came first
        raise monitor.press
    return solution


def _solve(
    problem: Problem, tol: float, monitor: Monitor, run: Callable[[Task], None], start: tuple[Any, Any]
) -> Solution:
    try:
        with watched(partial(monitor.poll, OVERTIME)):
            task = Task(network_of(problem), tol, monitor, *start)
        ending = _run_until_stopped(task, run)
    except Infeasible as proof:
        return _solution(
            problem, tol, monitor, Status.INFEASIBLE, _explain(problem, proof.cut), cut=proof.cut
        )
    except Stop as early:
        return _solution(problem, tol, monitor, early.status, NO_FLOW)
    except KeyboardInterrupt as press:
        monitor.press = press
        return _solution(problem, tol, monitor, Status.INTERRUPTED, NO_FLOW)
    except Unbounded as proof:
        arcs = listing(proof.cycle.arcs, problem.arc_labels)
        message = (
            f"each unit sent around the arcs {arcs} gains {-proof.cycle.cost:.6g}, and no bound stops it"
        )
        found = {"flow": proof.flow, "objective": -math.inf, "cycle": proof.cycle}
        return _solution(problem, tol, monitor, Status.UNBOUNDED, message, **found)

    used = " + ".join(task.used)
    if task.best is None:
        return _solution(problem, tol, monitor, ending.status, NO_FLOW, method=used)
    status, message = (Status.OPTIMAL, "") if task.is_proved else (ending.status, ending.message)
    interval = {
        name: getattr(task.best.certificate, name)
        for name in ("objective", "lower_bound", "gap", "error_bound")
    }
    answer = {"flow": task.best.flow, "potential": task.best.potential, "method": used}
    return _solution(problem, tol, monitor, status, message, **answer, **interval)


def uninterrupted(solution: Solution) -> Solution:
    """For a caller that would take the best answer so far for the optimum: pass Ctrl-C on instead."""
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return solution


def _runner(problem: Problem, method: str | Rule | Method, ordering: str | None) -> Callable[[Task], None]:
    name = method.lower() if isinstance(method, str) else repr(method)
    if isinstance(method, str) and name not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if ordering is not None:
        from qmcf.linalg.cholesky.ordering import ORDERINGS

        if name != "ipm" or ordering not in list(ORDERINGS):
            raise InputError(f"ordering is one of {', '.join(ORDERINGS)}, and goes with method='ipm'")
    if name == "simplex" and (quadratic := np.count_nonzero(network_of(problem).quadratic)):
        raise InputError(f"simplex solves linear problems, but {quadratic:,} arcs have a quadratic cost")
    if name in EXACT:
        from qmcf.exact.auto import run_exact  # here, so that the paper's methods load none of it

        return partial(run_exact, name=name, ordering=ordering)
    scheme = as_scheme(method)

    def run(task: Task) -> None:
        task.use(name)
        run_scheme(task, scheme)

    return run


def _start(problem: Problem, warm_start: Solution | ArrayLike | None) -> tuple[Floats | None, Floats | None]:
    """The potentials and the flow to start from."""
    if not isinstance(warm_start, Solution):
        return None if warm_start is None else finite_vector("warm_start", warm_start, problem.nodes), None
    potential = finite_vector("warm_start", warm_start.potential, problem.nodes)
    fits = len(warm_start.flow) == problem.arcs and np.isfinite(warm_start.flow).all()
    return potential, np.array(warm_start.flow, float) if fits else None


def _run_until_stopped(task: Task, run: Callable[[Task], None]) -> Stop:
    try:
        # On a small network BLAS starts no threads. Overflow is caught by its result.
        threads = (
            one_blas_thread()
            if len(task.potential) > 200 or len(task.net.cost) > 5000
            else contextlib.nullcontext()
        )
        with watched(task.monitor.poll), np.errstate(all="ignore"), threads:
            if not len(task.net.cost):
                task.offer(np.zeros(0), np.zeros_like(task.potential))
            run(task)
            task.feasible_flow()
            if task.best is not None:  # the flow may be exact, and only rounding in the potentials hide it
                task.offer(task.best.flow, prices_of(task.net, task.best.flow))
            raise Stop(Status.STALLED, "the method can make no more progress")
    except KeyboardInterrupt as press:
        task.monitor.press, ending = press, Stop(Status.INTERRUPTED)
    except Stop as stop:
        ending = stop
    if ending.status != Status.OPTIMAL and not isinstance(task.monitor.press, InterruptedCompiling):
        _finish(task, ending.status)
    return ending


def _finish(task: Task, status: Status) -> None:
    """Make the latest iterate feasible, within a fixed amount of work and a little overtime."""
    monitor, size = task.monitor, len(task.net.cost) + len(task.potential) + 1
    deadline = (monitor.seconds if status == Status.INTERRUPTED else monitor.time_limit) + OVERTIME
    phases = iter(range(max(3, FINISHING_WORK // size)))

    def check() -> None:
        if next(phases, None) is None or monitor.seconds > deadline:
            raise Stop(Status.STALLED)

    with contextlib.suppress(Stop), watched(check), np.errstate(all="ignore"):
        latest = minimiser(task.net, task.potential) if task.flow is None else task.flow
        if not task.consider(reroute(task.net, None, latest), task.potential).feasible:
            task.consider(task.feasible_flow(), task.potential)


def _solution(
    problem: Problem, tol: float, monitor: Monitor, status: Status, message: str, **found: Any
) -> Solution:
    """What is not `found` is left blank."""
    blank: dict[str, Any] = {
        "flow": None if "flow" in found else np.full(problem.arcs, np.nan),
        "potential": np.zeros(problem.nodes),
        "objective": math.inf,
        "lower_bound": math.inf if status == Status.INFEASIBLE else -math.inf,
        "gap": math.inf,
        "error_bound": math.inf,
        "method": "",
    }
    return Solution(
        problem, status, tol=tol, iterations=monitor.iterations, seconds=monitor.seconds,
        history=monitor.history(), message=message, **blank | found,
    )  # fmt: skip


def is_imbalance(problem: Problem, cut: Cut) -> bool:
    """Whether the cut's shortfall is only that the supplies do not sum to zero."""
    return math.isclose(abs(math.fsum(problem.supply)), cut.shortfall, rel_tol=1e-6)


def _explain(problem: Problem, cut: Cut) -> str:
    if is_imbalance(problem, cut):
        remedy = "with_slack(), or --slack, leaves the rest where that is cheapest"
        return f"imbalance: the supplies sum to {math.fsum(problem.supply):+.10g}, not to 0; {remedy}"
    nodes = listing(cut.nodes, problem.node_labels)
    plural = "s" * (len(cut.nodes) > 1)
    return f"the node{plural} {nodes} cannot be served: the shortfall is {cut.shortfall:.10g}"
