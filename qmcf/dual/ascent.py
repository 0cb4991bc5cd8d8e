"""The two ways to run a scheme: bare, for experiments, or until the gap closes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from qmcf._errors import InputError
from qmcf._jit import Floats
from qmcf._monitor import Monitor, Stop, check_number
from qmcf.dual.climb import Climb, Progress
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.rules import Rule
from qmcf.dual.schemes import AutoRestarted, Scheme, as_scheme
from qmcf.flows.projection import project, reroute
from qmcf.flows.task import Task
from qmcf.problem import Problem, finite_vector
from qmcf.solution import History, Status

PATIENCE = 1_000_000  # iterations before a preset may call itself stalled


@dataclass(frozen=True, eq=False)
class Ascent:
    """A run on the dual alone: a lower bound, and no proof of how good it is."""

    value: float
    """The best L."""
    potential: Floats = field(repr=False)
    """Where it was found."""
    iterations: int
    seconds: float
    diverged: bool
    """The run ended with L not finite, or further under its start than a hundred times its whole gain."""
    history: History = field(repr=False)
    stage_values: Floats = field(repr=False)
    """The best L at the start, then after each stage."""
    stage_potentials: Floats = field(repr=False)
    """One row for each of `stage_values`."""
    average: Floats | None = field(repr=False)
    """The averaged flow of an `Ergodic` run."""


def ascend(
    problem: Problem | Lagrangian,
    method: str | Rule | Scheme,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: ArrayLike | None = None,
    *,
    target: float = math.inf,
    stop: Callable[[], bool] | None = None,
    progress: bool = False,
) -> Ascent:
    """Maximise L from `warm_start` (or zero), with no projection and no certificate.

    It ends with its last stage, at a limit, once L reaches `target`, or when `stop()` is true. Pass the
    same `Lagrangian` to many runs to lay out the arcs only once.
    """
    scheme = as_scheme(method)
    check_number("target", target, -math.inf)
    if isinstance(scheme, AutoRestarted) and max_iter is None and time_limit is None and stop is None:
        raise InputError(
            "a preset never ends without a gap to check: give max_iter or time_limit, or use solve"
        )
    dual = (problem if isinstance(problem, Lagrangian) else Lagrangian(problem))._boxed
    start = finite_vector("warm_start", 0.0 if warm_start is None else warm_start, dual.problem.nodes)
    monitor = Monitor(max_iter, time_limit, progress, stop)
    climb = Climb(dual, start, monitor, target)
    stages = {0: (climb.best_value, start)}
    try:
        for _ in scheme.run(climb):
            stages[monitor.stage] = (climb.best_value, climb.walk.best_point.copy())
    except Stop:
        stages[monitor.stage] = (climb.best_value, climb.walk.best_point.copy())
    finally:
        monitor.close()
    values, potentials = (np.array(column) for column in zip(*stages.values(), strict=True))
    history = monitor.history()
    floor = values[0] - 100 * (values[-1] - values[0])
    diverged = len(history) > 0 and not (math.isfinite(history.value[-1]) and history.value[-1] >= floor)
    return Ascent(
        climb.best_value, climb.walk.best_point, monitor.iterations, monitor.seconds, bool(diverged), history,
        values, potentials, climb.average,
    )  # fmt: skip


def run_scheme(task: Task, scheme: Scheme) -> None:
    """Climb, and project at restarts until the gap closes.

    A projection costs as much as hundreds of iterations, so it waits until L has nearly stopped rising,
    and until the run has grown by a share since the last one.
    """
    net, monitor = task.net, task.monitor
    task.consider(task.feasible_flow(), task.potential)
    climb = Climb(Lagrangian(Problem(*net)), task.potential, monitor)
    climb.tol = max(climb.tol, task.tol)
    task.potential, task.flow = climb.walk.best_point, None

    def check() -> None:
        if climb.average is not None:
            task.offer(reroute(net, task.potential, climb.average, monitor.poll), task.potential)
        else:
            task.offer(project(net, task.potential, "mg_spek", poll=monitor.poll), task.potential)

    checked, improved, gap = 0, 0, math.inf
    try:
        for progress in scheme.run(climb):
            calm = progress.gain <= 10 * task.tol * max(1.0, abs(climb.best_value))
            if monitor.iterations >= (1.15 * checked + 100 if calm else 4 * checked + 2000):
                checked = monitor.iterations
                check()
                if monitor.gap < 0.7 * gap:
                    improved, gap = checked, monitor.gap
                elif _is_hopeless(scheme, progress, climb, improved):
                    raise Stop(Status.STALLED, "the gap no longer falls")
        raise Stop(Status.ITERATION_LIMIT, "the last stage has ended")
    except Stop as stop:
        if stop.status in (Status.ITERATION_LIMIT, Status.STALLED) and checked < monitor.iterations:
            check()
        raise


def _is_hopeless(scheme: Scheme, progress: Progress, climb: Climb, improved: int) -> bool:
    """A preset has long stopped paying, or a rule by itself has come to rest."""
    iterations = climb.monitor.iterations
    if isinstance(scheme, AutoRestarted):
        return iterations > max(PATIENCE, 30 * improved)
    resting = progress.gain + progress.noise <= 1e-15 * abs(climb.best_value)
    return type(scheme) is Scheme and resting and iterations > 2 * improved
