"""A scheme run by `solve`: with projections at its restarts, until the certificate closes the gap.

This is the stopping test that Miccinesi and Toloni leave open.
"""

import math

import numpy as np

from qmcf._support.arithmetic import dot
from qmcf._support.jit import Floats
from qmcf.dual.driver import Driver, Stretch
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.primal_dual import LOOK_GROWTH, PrimalDual
from qmcf.dual.schemes import AutoRestarted, Method, Scheme
from qmcf.flows.projection import project, reroute
from qmcf.flows.tidying import drained
from qmcf.judge import Judge, Reports
from qmcf.method import Candidate, Doubt, Point, Progress, Start, Steps
from qmcf.monitor import Monitor, Stop
from qmcf.network import Network
from qmcf.problem import problem_of
from qmcf.proof.balance import balance_of, excess_of, is_balanced
from qmcf.solution import Status

# A projection costs hundreds of iterations, so the next waits until the run has grown by a factor and a
# count. They are small once a stage gains under CALM tolerances, since the gap may then be closed.
CALM = 10
WAIT_WHEN_CALM, WAIT_WHILE_RISING = (1.15, 100), (4, 2000)

# A run improves when its gap falls to the share FALL. A long plateau may still end, so the run has stalled
# only when it is IDLE times as old as its last improvement, and older than its patience.
FALL, IDLE = 0.7, 30
PATIENCE, PRIMAL_DUAL_PATIENCE = 1_000_000, 100_000  # iterations
AT_REST = 1e-15  # of L: a rule that moves it less moves only its rounding

# For "pdhg", which on a large network is quicker than the max flow that would prove it feasible.
QUICK_MAX_FLOW = 20_000  # arcs; on more, it checks feasibility only if its imbalance lingers
LINGERING = 1e-4  # the relative imbalance that hints at a cut, after QUICK_DOUBT iterations
QUICK_DOUBT, FULL_DOUBT = 300, 20_000  # iterations before a look at the dearest nodes, and before a max flow
ROUTABLE = 10  # tolerances of imbalance, which rerouting may still remove without opening the gap


def run_scheme(judge: Judge, start: Start, scheme: Method, monitor: Monitor) -> Reports:
    """A scheme logs many iterations from each call of its kernel, so its driver holds the monitor."""
    potential = np.zeros(len(judge.net.supply)) if start.point.potential is None else start.point.potential
    if not len(judge.net.cost):
        judge.consider(np.zeros(0), 0 * potential)
        return iter(())
    is_primal_dual = isinstance(scheme, PrimalDual)
    if not ((is_primal_dual and len(judge.net.cost) > QUICK_MAX_FLOW) or judge.is_feasible()):
        return iter(())
    driver = Driver(Lagrangian(problem_of(judge.net)), potential, monitor)
    if isinstance(scheme, PrimalDual):
        driver.average = start.point.flow
        steps = _primal_dual(judge.net, driver, scheme, start.tol)
    else:
        assert judge.feasible is not None
        judge.consider(judge.feasible, potential)
        steps = _restarts(judge, driver, scheme)
    return judge.follow(steps)


def _restarts(judge: Judge, driver: Driver, scheme: Scheme) -> Steps:
    """Raise L, and project at restarts until the gap closes."""
    net, monitor, best = judge.net, driver.monitor, driver.workspace.best_point
    driver.tol = max(driver.tol, judge.tol)

    def check() -> Steps:
        flow = project(net, best, "mg_spek") if driver.average is None else reroute(net, best, driver.average)
        yield Candidate(flow, best)

    yield Progress(0, latest=lambda: Point(best))
    checked, improved, gap = 0, 0, math.inf
    try:
        for progress in scheme.run(driver):
            is_calm = progress.gain <= CALM * judge.tol * max(1.0, abs(driver.best_value))
            factor, count = WAIT_WHEN_CALM if is_calm else WAIT_WHILE_RISING
            if monitor.iterations >= factor * checked + count:
                checked = monitor.iterations
                yield from check()
                monitor.gap = judge.gap
                if judge.gap < FALL * gap:
                    improved, gap = checked, judge.gap
                elif _is_hopeless(scheme, progress, driver, improved):
                    raise Stop(Status.STALLED, "the gap no longer falls")
        raise Stop(Status.ITERATION_LIMIT, "the last stage has ended")
    except Stop as stop:
        if stop.status in (Status.ITERATION_LIMIT, Status.STALLED) and checked < monitor.iterations:
            yield from check()
        raise


def _primal_dual(net: Network, driver: Driver, scheme: PrimalDual, tol: float) -> Steps:
    """Its flow is nearly feasible, so a check is cheap."""
    monitor, best = driver.monitor, driver.workspace.best_point
    improved, least, next_check = 0, math.inf, 0.0

    def check(flow: Floats) -> Steps:
        yield Candidate(tidy := drained(net, flow), best)
        if not is_balanced(net, tidy, balance_of(net, tidy)):
            yield Candidate(reroute(net, None, flow), best)

    try:
        yield Progress(0, latest=lambda: Point(best, driver.average))
        for _ in scheme.run(driver):
            flow, iterations = driver.average, monitor.iterations
            assert flow is not None
            # What the gap would be, were the imbalance routed at the present prices; and the imbalance.
            excess, unit = excess_of(net, flow), max(1.0, abs(driver.best_value))
            cost = dot(flow, net.cost + net.quadratic * flow / 2) - dot(best, excess)
            gap = (cost - driver.best_value) / unit
            off = np.abs(excess).sum() / (np.abs(flow).sum() + np.abs(net.supply).sum() or 1.0)
            if max(gap, off / ROUTABLE) <= tol and iterations >= next_check:
                next_check = LOOK_GROWTH * iterations
                yield from check(flow)
            elif off > LINGERING and iterations > QUICK_DOUBT:
                yield Doubt(Point(driver.workspace.point))
            if iterations > FULL_DOUBT:
                yield Doubt(Point(flow=flow))
            if max(gap, off) < FALL * least:
                improved, least = iterations, max(gap, off)
            if iterations > max(PRIMAL_DUAL_PATIENCE, IDLE * improved):
                raise Stop(Status.STALLED, "the gap no longer falls")
    except Stop as stop:
        if stop.status == Status.STALLED and driver.average is not None:
            yield Doubt(Point(flow=driver.average))
            yield from check(driver.average)
        raise


def _is_hopeless(scheme: Scheme, progress: Stretch, driver: Driver, improved: int) -> bool:
    """A preset has long stopped paying, or a rule by itself has come to rest."""
    iterations = driver.monitor.iterations
    if isinstance(scheme, AutoRestarted):
        return iterations > max(PATIENCE, IDLE * improved)
    resting = progress.gain + progress.noise <= AT_REST * abs(driver.best_value)
    return type(scheme) is Scheme and resting and iterations > 2 * improved
