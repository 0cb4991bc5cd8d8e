"""A scheme run by `solve`: with projections at its restarts, until the certificate closes the gap.

This is the stopping test that Miccinesi and Toloni leave open.
"""

import math

from qmcf.dual.driver import Driver, Progress
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.schemes import AutoRestarted, Scheme
from qmcf.flows.projection import project, reroute
from qmcf.monitor import Stop
from qmcf.problem import Problem
from qmcf.solution import Status
from qmcf.task import Task

PATIENCE = 1_000_000  # iterations before a preset may call itself stalled


def run_scheme(task: Task, scheme: Scheme) -> None:
    """Raise L, and project at restarts until the gap closes.

    A projection costs as much as hundreds of iterations, so it waits until L has nearly stopped rising,
    and until the run has grown by a share since the last one.
    """
    net, monitor = task.net, task.monitor
    task.consider(task.feasible_flow(), task.potential)
    driver = Driver(Lagrangian(Problem(*net)), task.potential, monitor)
    driver.tol = max(driver.tol, task.tol)
    task.potential, task.flow = driver.workspace.best_point, None

    def check() -> None:
        if driver.average is not None:
            task.offer(reroute(net, task.potential, driver.average, monitor.poll), task.potential)
        else:
            task.offer(project(net, task.potential, "mg_spek", poll=monitor.poll), task.potential)

    checked, improved, gap = 0, 0, math.inf
    try:
        for progress in scheme.run(driver):
            calm = progress.gain <= 10 * task.tol * max(1.0, abs(driver.best_value))
            if monitor.iterations >= (1.15 * checked + 100 if calm else 4 * checked + 2000):
                checked = monitor.iterations
                check()
                if monitor.gap < 0.7 * gap:
                    improved, gap = checked, monitor.gap
                elif _is_hopeless(scheme, progress, driver, improved):
                    raise Stop(Status.STALLED, "the gap no longer falls")
        raise Stop(Status.ITERATION_LIMIT, "the last stage has ended")
    except Stop as stop:
        if stop.status in (Status.ITERATION_LIMIT, Status.STALLED) and checked < monitor.iterations:
            check()
        raise


def _is_hopeless(scheme: Scheme, progress: Progress, driver: Driver, improved: int) -> bool:
    """A preset has long stopped paying, or a rule by itself has come to rest."""
    iterations = driver.monitor.iterations
    if isinstance(scheme, AutoRestarted):
        return iterations > max(PATIENCE, 30 * improved)
    resting = progress.gain + progress.noise <= 1e-15 * abs(driver.best_value)
    return type(scheme) is Scheme and resting and iterations > 2 * improved
