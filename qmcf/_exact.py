"""The exact methods by name, and the order in which "auto" tries them."""

from functools import partial

import numpy as np

from qmcf.dual.newton import polish, run_newton, try_newton
from qmcf.flows.core import Core
from qmcf.flows.simplex import Simplex
from qmcf.flows.task import Task

EXACT = ("auto", "newton", "ipm", "simplex")


def run_exact(task: Task, name: str, ordering: str | None) -> None:
    """A method that proves its answer ends the run by raising `Stop`; one that returns has stalled."""
    if name in ("auto", "simplex") and not task.net.quadratic.any():
        _simplex(task)
        if name == "simplex":
            return
        task.feasible_flow()
    core = Core(task.net, ordering)
    if not len(core.net.cost):
        task.offer(core.expand(np.zeros(0)), np.zeros_like(task.potential))
        return
    if name == "auto" and core.net.quadratic.min() > 0:
        task.used.append("newton")
        try_newton(task, core)
    if name != "newton":
        _ipm(task, core)
    if name != "ipm":
        task.used.append("newton")
        run_newton(task, core)


def _ipm(task: Task, core: Core) -> None:
    from qmcf.interior.network import run_ipm

    task.monitor.allowance()
    task.used.append(f"ipm ({core.solver_name})")
    run_ipm(task, core, partial(polish, task, core))
    task.feasible_flow()


def _simplex(task: Task) -> None:
    task.used.append("simplex")
    simplex = Simplex(task.net)
    for count in simplex.pivots(task.monitor.allowance):
        if count:
            task.report(simplex.potential(), simplex.unrouted(), 0.0, count)
    task.offer(simplex.flow(), simplex.potential())
