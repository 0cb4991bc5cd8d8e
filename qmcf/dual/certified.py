"""A scheme run by `solve`: with projections at its restarts, until the certificate closes the gap.

This is the stopping test that Miccinesi and Toloni leave open.
"""

import math

import numpy as np

from qmcf._support.arithmetic import dot
from qmcf._support.jit import Floats
from qmcf.balance import excess_of
from qmcf.dual.driver import Driver, Progress
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.primal_dual import PrimalDual
from qmcf.dual.schemes import AutoRestarted, Method, Scheme
from qmcf.flows.feasibility import refute_by_level_sets
from qmcf.flows.projection import project, reroute
from qmcf.flows.tidying import drained
from qmcf.monitor import Stop
from qmcf.problem import problem_of
from qmcf.solution import Status
from qmcf.task import Task

PATIENCE = 1_000_000  # iterations before a preset may call itself stalled


def run_scheme(task: Task, scheme: Method) -> None:
    """Raise L, and project at restarts until the gap closes.

    A projection costs as much as hundreds of iterations, so it waits until L has nearly stopped rising,
    and until the run has grown by a share since the last one.
    """
    if isinstance(scheme, PrimalDual):
        return run_primal_dual(task, scheme)
    net, monitor = task.net, task.monitor
    task.consider(task.feasible_flow(), task.potential)
    driver = Driver(Lagrangian(problem_of(net)), task.potential, monitor)
    driver.tol = max(driver.tol, task.tol)
    task.potential, task.flow = driver.workspace.best_point, None

    def check() -> None:
        if driver.average is not None:
            task.offer(reroute(net, task.potential, driver.average), task.potential)
        else:
            task.offer(project(net, task.potential, "mg_spek"), task.potential)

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


def run_primal_dual(task: Task, scheme: PrimalDual, most: float = math.inf) -> None:
    """Its flow is nearly feasible, so a check is cheap. It returns after `most` iterations with no proof."""
    net, monitor = task.net, task.monitor
    if len(net.cost) <= 20_000:  # a larger network is checked only if its imbalance lingers
        task.feasible_flow()
    driver = Driver(Lagrangian(problem_of(net)), task.potential, monitor)
    driver.average, task.potential = task.flow, driver.workspace.best_point
    began, improved, least, next_check = monitor.iterations, 0, math.inf, 0.0

    def check(flow: Floats) -> None:
        if not task.consider(drained(net, flow), task.potential).feasible:
            task.consider(reroute(net, None, flow), task.potential)
        task.stop_if_proved()

    try:
        for _ in scheme.run(driver):
            flow, iterations = driver.average, monitor.iterations - began
            assert flow is not None
            # What the gap would be, were the imbalance routed at the present prices; and the imbalance.
            excess, unit = excess_of(net, flow), max(1.0, abs(driver.best_value))
            gap = (
                dot(flow, net.cost + net.quadratic * flow / 2)
                - dot(task.potential, excess)
                - driver.best_value
            ) / unit
            off = np.abs(excess).sum() / (np.abs(flow).sum() + np.abs(net.supply).sum() or 1.0)
            if max(gap, off / 10) <= task.tol and iterations >= next_check:
                next_check = 1.05 * iterations
                check(flow)
            elif off > 1e-4 and iterations > 300:
                refute_by_level_sets(task.given, driver.workspace.point)
            if iterations > 20_000:
                task.feasible_flow(near=flow)
            if max(gap, off) < 0.7 * least:
                improved, least = iterations, max(gap, off)
            if iterations >= most:
                return
            if iterations > max(PATIENCE / 10, 30 * improved):
                raise Stop(Status.STALLED, "the gap no longer falls")
    except Stop as stop:
        if stop.status != Status.OPTIMAL and driver.average is not None:
            task.flow = driver.average
            if stop.status == Status.STALLED:
                task.feasible_flow(near=task.flow)
                check(task.flow)
        raise


def _is_hopeless(scheme: Scheme, progress: Progress, driver: Driver, improved: int) -> bool:
    """A preset has long stopped paying, or a rule by itself has come to rest."""
    iterations = driver.monitor.iterations
    if isinstance(scheme, AutoRestarted):
        return iterations > max(PATIENCE, 30 * improved)
    resting = progress.gain + progress.noise <= 1e-15 * abs(driver.best_value)
    return type(scheme) is Scheme and resting and iterations > 2 * improved
