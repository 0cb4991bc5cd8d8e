"""The interior-point method on a network, whose normal equations are then a weighted Laplacian.

"auto" chooses it when linear and quadratic arcs mix, or when Newton's method finds a problem hard. The loop
is Mehrotra's, in `interior/loop.py`. Near its end, a few Newton steps land on the exact answer.
"""

import math
from collections.abc import Callable

import numpy as np

from qmcf._support.jit import Bools, Floats, vector_kernel
from qmcf.exact.movable import MovableArcs
from qmcf.flows.tidying import drained
from qmcf.interior.loop import FOR_NETWORKS, Program, iterates
from qmcf.task import Task

Polish = Callable[[Floats, Floats, Bools], None]
"""Takes a flow, potentials and the arcs thought to be inside their bounds, and offers an exact answer."""

FIRST_POLISH = 1e-6  # the relative gap from which the guess at those arcs is usually right
DOUBT = 20  # iterations after which an unbalanced flow has the problem checked for feasibility
PATIENCE = 25  # iterations without progress


def run_ipm(task: Task, movable: MovableArcs, polish: Polish) -> None:
    """Follow the central path, and from near its end try to jump to the exact answer."""
    net = movable.net
    program = Program(movable.matrix, net.supply, net.cost, net.quadratic, net.lower, net.upper)
    next_polish, best, idle = FIRST_POLISH, math.inf, 0
    previous = None
    for count, point in enumerate(iterates(program, movable.equations, settings=FOR_NETWORKS)):
        potential = -point.y
        if count == 0:
            first_residual, first_gap = point.primal_residual or 1.0, point.complementarity or 1.0
        else:
            task.report(potential, point.primal_residual, point.step)
        gap = point.complementarity / max(abs(point.objective), 1e-12 * first_gap)
        residual = point.primal_residual / first_residual
        if count == DOUBT and residual > 1e-3:
            task.feasible_flow()
        if gap < next_polish and previous is not None:
            next_polish = gap / 10
            polish(point.x, potential, _inside(net.lower, net.upper, point.x, *point[2:4], *previous))
            if gap < 1e-3 * min(task.tol, 1e-8):  # the path's own point touches no bound: a last resort
                task.offer(movable.expand(drained(net, point.x)), potential)
        if gap < 1e4 * next_polish:
            previous = point.x.copy(), point.z_lower.copy(), point.z_upper.copy()
        task.flow, task.potential = movable.expand(point.x), potential
        progress = point.complementarity / first_gap + (residual if residual > 1e-9 else 0.0)
        best, idle = (progress, 0) if progress < 0.9 * best else (best, idle + 1)
        if idle == PATIENCE or gap < 1e-18:
            break
        task.monitor.allowance()
    if task.flow is not None and np.isfinite(task.flow).all():
        task.offer(movable.expand(drained(net, movable.shrink(task.flow))), task.potential)


@vector_kernel
def _inside(
    lower: Floats, upper: Floats, x: Floats, z_lower: Floats, z_upper: Floats,
    old_x: Floats, old_z_lower: Floats, old_z_upper: Floats,
) -> Bools:  # fmt: skip
    """Tapia's indicator: at an active bound, the distance shrinks faster than the multiplier."""
    inside = np.empty(len(x), np.bool_)
    for j in range(len(x)):
        above = (x[j] - lower[j]) * old_z_lower[j] > (old_x[j] - lower[j]) * z_lower[j]
        below = (upper[j] - x[j]) * old_z_upper[j] > (upper[j] - old_x[j]) * z_upper[j]
        inside[j] = above and below
    return inside
