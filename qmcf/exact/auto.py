"""The exact methods by name, and the order in which "auto" tries them."""

from functools import partial

import numpy as np

from qmcf.exact.finishing import SMALL, finish
from qmcf.exact.linear import run_simplex
from qmcf.exact.movable import MovableArcs
from qmcf.exact.newton import polish, run_newton, try_newton
from qmcf.exact.refinement import is_resolved, solve_capped
from qmcf.exact.scales import scales_of
from qmcf.monitor import Stop
from qmcf.solution import Status
from qmcf.task import Task

WIDE = 1e10  # a spread of costs or of flows that one solve in floats seldom resolves


def run_exact(task: Task, name: str, ordering: str | None) -> None:
    """A method that proves its answer ends the run by raising `Stop`; one that returns has stalled."""
    scales = scales_of(task.given)
    method = partial(_in_floats, name=name, ordering=ordering, persistent=False)
    is_wide = max(scales.flow_spread, scales.highest / (scales.ordinary or 1.0)) > WIDE
    try:
        if scales.ceiling < np.inf:
            solve_capped(task, scales, method)
        elif not (is_wide and name == "auto" and len(task.net.cost) <= SMALL):
            _in_floats(task, name, ordering, persistent=not is_wide)
    except Stop as stop:
        hides_small_flows = scales.flow_spread > WIDE and len(task.net.cost) <= SMALL
        if stop.status != Status.OPTIMAL or (is_resolved(task, scales) and not hides_small_flows):
            raise
    finish(task, scales, method)


def _in_floats(task: Task, name: str, ordering: str | None, persistent: bool) -> None:
    is_linear = name in ("auto", "simplex") and not task.net.quadratic.any()
    if is_linear and run_simplex(task, patient=name == "simplex"):
        return
    movable = MovableArcs(task.net, ordering)
    if not len(movable.net.cost):
        task.offer(movable.expand(np.zeros(0)), np.zeros_like(task.potential))
        return
    if name == "auto" and movable.net.quadratic.min() > 0:
        task.used.append("newton")
        try_newton(task, movable)
    if name != "newton":
        _ipm(task, movable)
    if name == "newton" or persistent:
        task.used.append("newton")
        run_newton(task, movable)


def _ipm(task: Task, movable: MovableArcs) -> None:
    from qmcf.exact.interior_point import run_ipm

    task.monitor.allowance()
    task.used.append(f"ipm ({movable.solver_name})")
    run_ipm(task, movable, partial(polish, task, movable))
    task.feasible_flow()
