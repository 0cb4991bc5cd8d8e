"""The exact methods by name, and the order in which "auto" tries them."""

from functools import partial

import numpy as np

from qmcf._monitor import Stop
from qmcf.dual.newton import polish, run_newton, try_newton
from qmcf.exact.finishing import SMALL, finish
from qmcf.exact.refinement import is_resolved, solve_capped
from qmcf.exact.scales import scales_of
from qmcf.flows.core import Core
from qmcf.flows.simplex import SLICE, Simplex
from qmcf.flows.task import Task
from qmcf.problem import Network
from qmcf.solution import Status

EXACT = ("auto", "newton", "ipm", "simplex")
WIDE = 1e10  # a spread of costs or of flows that one solve in floats seldom resolves
SIMPLEX_WORK = 3000  # for each arc and node; a square grid needs about that, and most networks far less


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
    if is_linear and _simplex(task, patient=name == "simplex"):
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
    if name == "newton" or persistent:
        task.used.append("newton")
        run_newton(task, core)


def _ipm(task: Task, core: Core) -> None:
    from qmcf.interior.network import run_ipm

    task.monitor.allowance()
    task.used.append(f"ipm ({core.solver_name})")
    run_ipm(task, core, partial(polish, task, core))
    task.feasible_flow()


def _simplex(task: Task, patient: bool) -> bool:
    """Say whether it ran to its end. On a long, thin network the interior-point method is quicker."""
    task.used.append("simplex")
    net, simplex = task.net, Simplex(task.net)
    slow = max(10, SIMPLEX_WORK * (len(net.cost) + len(net.supply)) // SLICE)
    for slices, count in enumerate(simplex.pivots(task.monitor.allowance)):
        if count:
            task.report(simplex.potential(), simplex.unrouted(), 0.0, count)
        if slices == slow and not patient and not _is_integer(net):  # only simplex promises whole flows
            return False
    task.offer(simplex.flow(), simplex.potential())
    task.feasible_flow()
    return True


def _is_integer(net: Network) -> bool:
    return all((values == np.trunc(values)).all() for values in (net.supply, net.lower, net.upper))
