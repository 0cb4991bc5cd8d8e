"""Which exact method runs when. `docs/methods.md` has the same choice as a table.

1. `run_exact` looks at the spread of the numbers. Nearly always they are ordinary, and it only calls step 2.
2. `_in_floats` picks by structure: no quadratic arc, far more arcs than nodes, no linear arc, or a mixture.
3. If that ends without a proof, `finish` goes on in higher precision.

A method that proves its answer ends the run by raising `Stop`. So wherever one returns, the next line is its
fallback.
"""

from functools import partial

import numpy as np

from qmcf.dual.certified import run_primal_dual
from qmcf.dual.primal_dual import PrimalDual
from qmcf.exact.dense import run_on_working_set
from qmcf.exact.finishing import SMALL, finish
from qmcf.exact.interior_point import near_optimum, run_ipm
from qmcf.exact.linear import run_linear, run_simplex
from qmcf.exact.movable import MovableArcs
from qmcf.exact.newton import run_newton, try_from_warm_start, try_newton
from qmcf.exact.refinement import is_resolved, solve_capped
from qmcf.exact.sampling import is_transport
from qmcf.exact.scales import scales_of
from qmcf.graph.connectivity import is_shallow
from qmcf.monitor import Stop
from qmcf.solution import Status
from qmcf.task import Task

WIDE = 1e10  # a spread of costs or of flows that one solve in floats seldom resolves


def run_exact(task: Task, name: str, ordering: str | None) -> None:
    scales, is_small = scales_of(task.given), len(task.net.cost) <= SMALL
    method = partial(_in_floats, name=name, ordering=ordering, persistent=False)
    is_wide = max(scales.flow_spread, scales.highest / (scales.ordinary or 1.0)) > WIDE
    try:
        if scales.ceiling < np.inf:
            solve_capped(task, scales, method)
        elif not (is_wide and is_small and name == "auto"):
            _in_floats(task, name, ordering, persistent=not is_wide)
    except Stop as stop:
        hides_small_flows = scales.flow_spread > WIDE and is_small
        if stop.status != Status.OPTIMAL or (is_resolved(task, scales) and not hides_small_flows):
            raise
    finish(task, scales, method)


def _in_floats(task: Task, name: str, ordering: str | None, persistent: bool) -> None:
    """If `persistent`, a stalled interior-point method hands over to Newton's, which may take long."""
    net = task.net
    if name == "simplex":
        return run_simplex(task, task.flow, task.potential)
    if name != "auto":
        return _second_order(task, name, ordering, persistent)
    if not net.quadratic.any():
        return run_linear(task, near_optimum)
    arcs, nodes = len(net.cost), len(net.supply)
    if arcs >= max(40_000, 20 * nodes) and (
        is_transport(net) or (arcs >= 500_000 and not net.quadratic.all())
    ):
        run_on_working_set(task, partial(_second_order, name=name, ordering=None, persistent=True))
    return _second_order(task, name, ordering, persistent)


def _second_order(task: Task, name: str, ordering: str | None, persistent: bool) -> None:
    movable, warm_flow, warm_potential = MovableArcs(task.net, ordering), task.flow, task.potential
    net = movable.net
    if not len(net.cost):
        return task.offer(movable.expand(np.zeros(0)), np.zeros_like(task.potential))
    if name == "auto" and net.quadratic.min() > 0:
        try_newton(task, movable)
    if name == "auto" and warm_flow is not None:
        near, task.potential = np.clip(movable.shrink(warm_flow), net.lower, net.upper), warm_potential
        try_from_warm_start(task, movable, near)
        run_ipm(task, movable, (near, -warm_potential))
    elif name == "auto" and (iterations := _primal_dual_allowance(task, movable)):
        task.use("pdhg")
        run_primal_dual(task, PrimalDual(), iterations)
    if name != "newton":
        run_ipm(task, movable)
        task.feasible_flow()
    if name == "newton" or persistent:
        run_newton(task, movable)


def _primal_dual_allowance(task: Task, movable: MovableArcs) -> int:
    """The iterations that "pdhg" may try first, where it often wins: half an interior-point solve's time."""
    net = movable.net
    if task.is_part or not 50_000 <= len(net.cost) <= 20 * len(net.supply):
        return 0
    if task.tol >= 1e-5:  # prices travel one arc an iteration, so on a grid the try is lost time
        return 300 if is_shallow(len(net.supply), net.tail, net.head, 30) else 0
    return 500 if net.quadratic.all() and "Cholesky" not in movable.solver_name else 0
