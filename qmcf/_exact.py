"""The exact methods by name, and the order in which "auto" tries them."""

from functools import partial

import numpy as np

from qmcf.dual.newton import polish, run_newton, try_newton
from qmcf.flows.core import Core
from qmcf.flows.simplex import SLICE, Simplex
from qmcf.flows.task import Task
from qmcf.problem import Network

EXACT = ("auto", "newton", "ipm", "simplex")
SIMPLEX_WORK = 3000  # for each arc and node; a square grid needs about that, and most networks far less


def run_exact(task: Task, name: str, ordering: str | None) -> None:
    """A method that proves its answer ends the run by raising `Stop`; one that returns has stalled."""
    if name in ("auto", "simplex") and not task.net.quadratic.any():
        _simplex(task, patient=name == "simplex")
        if name == "simplex":
            return
    core = Core(task.net, ordering)
    if not len(core.net.cost):
        task.offer(core.expand(np.zeros(0)), np.zeros_like(task.potential))
        return
    if name == "auto" and core.net.quadratic.min() > 0:
        task.used.append("newton")
        try_newton(task, core)
    if name != "newton":
        _ipm(task, core)
    task.used.append("newton")
    run_newton(task, core)


def _ipm(task: Task, core: Core) -> None:
    from qmcf.interior.network import run_ipm

    task.monitor.allowance()
    task.used.append(f"ipm ({core.solver_name})")
    run_ipm(task, core, partial(polish, task, core))
    task.feasible_flow()


def _simplex(task: Task, patient: bool) -> None:
    """On a long, thin network each pivot walks much of the tree, and the interior-point method is quicker."""
    task.used.append("simplex")
    net, simplex = task.net, Simplex(task.net)
    slow = max(10, SIMPLEX_WORK * (len(net.cost) + len(net.supply)) // SLICE)
    for slices, count in enumerate(simplex.pivots(task.monitor.allowance)):
        if count:
            task.report(simplex.potential(), simplex.unrouted(), 0.0, count)
        if slices == slow and not patient and not _is_integer(net):  # only simplex promises whole flows
            return
    task.offer(simplex.flow(), simplex.potential())
    task.feasible_flow()


def _is_integer(net: Network) -> bool:
    return all((values == np.trunc(values)).all() for values in (net.supply, net.lower, net.upper))
