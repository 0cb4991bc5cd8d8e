"""The interior-point method on a network, whose normal equations are then a weighted Laplacian.

"auto" chooses it when linear and quadratic arcs mix, or when Newton's method finds a problem hard. The loop
is Mehrotra's, in `interior/loop.py`. Near its end, a few Newton steps land on the exact answer.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qmcf._support.jit import Floats
from qmcf.exact.movable import MovableArcs
from qmcf.exact.newton import polish
from qmcf.exact.newton_kernels import snapped
from qmcf.flows.feasibility import refute_by_level_sets
from qmcf.flows.tidying import drained
from qmcf.task import Task

if TYPE_CHECKING:
    from qmcf.interior.loop import Iterate

FIRST_POLISH = 1e-6  # the relative gap from which the guess at those arcs is usually right
DOUBT = 20  # iterations after which an unbalanced flow has the problem checked for feasibility
PATIENCE = 25  # iterations without progress


def run_ipm(task: Task, movable: MovableArcs, near: tuple[Floats, Floats] | None = None) -> None:
    """Follow the central path, and from near its end try to jump to the exact answer.

    With `near`, an earlier x and y, it joins the path late, and gives up if that proves no shortcut.
    """
    net = movable.net
    # Among many linear arcs some always look undecided until late, and a failed polish wastes factorisations.
    has_many_ties = len(net.cost) > 20_000 and not net.quadratic.all()
    next_polish = min(max(task.tol / 100, 1e-10), FIRST_POLISH) if has_many_ties else FIRST_POLISH
    best, idle = math.inf, 0
    for count, point in enumerate(_path(task, movable, near)):
        potential = -point.y
        if count == 0:
            first_residual, first_gap = point.primal_residual or 1.0, point.complementarity or 1.0
        else:
            task.report(potential, point.primal_residual, point.step)
        gap = point.complementarity / max(abs(point.objective), 1e-12 * first_gap)
        residual = point.primal_residual / first_residual
        if count >= 3 and residual > 1e-3 and len(net.cost) > 20_000:
            refute_by_level_sets(task.given, potential)
        if count == DOUBT and residual > 1e-3:
            task.feasible_flow()
        if gap < next_polish and count:
            next_polish = gap / 10
            polish(
                task,
                movable,
                point.x,
                potential,
                point.inside,
            )
            if gap < 1e-3 * min(task.tol, 1e-8):  # the path's own point touches no bound: a last resort
                task.offer(movable.expand(drained(net, point.x)), potential)
        task.flow, task.potential = movable.expand(point.x), potential
        progress = point.complementarity / first_gap + (residual if residual > 1e-9 else 0.0)
        best, idle = (progress, 0) if progress < 0.9 * best else (best, idle + 1)
        if idle == (4 if near else PATIENCE) or gap < 1e-18:
            break
        task.monitor.allowance()
    if task.flow is not None and np.isfinite(task.flow).all():
        task.offer(movable.expand(drained(net, movable.shrink(task.flow))), task.potential)


def near_optimum(task: Task) -> tuple[Floats, Floats] | None:
    """For simplex to finish a linear problem from; None where no Cholesky factor is cheap."""
    movable = MovableArcs(task.net)
    if "Cholesky" not in movable.solver_name:
        return None
    for count, point in enumerate(_path(task, movable)):
        task.report(-point.y, point.primal_residual, point.step)
        if count >= 3:
            refute_by_level_sets(task.given, -point.y)
        if count == 100 or point.complementarity <= 1e-9 * abs(point.objective):
            break
        task.monitor.allowance()
    flow, _ = snapped(movable.net, point.x, 1e-6 * np.abs(point.x).max())
    return movable.expand(flow), -point.y


def _path(task: Task, movable: MovableArcs, near: tuple[Floats, Floats] | None = None) -> Iterator["Iterate"]:
    from qmcf.interior.loop import FOR_NETWORKS, Program, iterates  # loads BLAS, which most solves never need

    net = movable.net
    task.monitor.allowance()
    task.use(f"ipm ({movable.solver_name})")
    program = Program(movable.matrix, net.supply, net.cost, net.quadratic, net.lower, net.upper)
    return iterates(program, movable.equations, settings=FOR_NETWORKS, near=near)
