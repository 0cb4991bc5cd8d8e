"""The interior-point method on a network, whose normal equations are then a weighted Laplacian.

The loop is Mehrotra's, in `interior/loop.py`. Near its end, a few Newton steps land on the exact answer.
"""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from qmcf._support.jit import Floats
from qmcf.exact import thresholds as t
from qmcf.exact.quadratic.equations import Equations
from qmcf.exact.quadratic.newton import polish, typical_curvature
from qmcf.flows.tidying import drained
from qmcf.method import Began, Candidate, Doubt, Point, Progress, Start, Steps
from qmcf.network import Network
from qmcf.proof.certificate import dual_value

if TYPE_CHECKING:
    from qmcf.interior.loop import Iterate


def interior_point(net: Network, start: Start, ordering: str | None = None, is_cold: bool = False) -> Steps:
    """From a warm start, try a polish and then the end of the path, before the whole path."""
    equations, (potential, flow) = Equations(net, ordering), start.point
    yield Began(f"ipm ({equations.name})")
    if flow is not None and potential is not None and not is_cold:
        flow = np.clip(flow, net.lower, net.upper)
        yield from polish(
            equations, Point(potential, flow), (net.lower < flow) & (flow < net.upper), t.WARM_STEPS
        )
        yield from _follow_path(equations, start.tol, (flow, -potential))
    yield from _follow_path(equations, start.tol, None)
    yield Doubt()


def _follow_path(
    equations: Equations, tol: float, near: tuple[Floats, Floats] | None, restarts: int = 0
) -> Steps:
    """If its first steps are all short, flows and prices began far too small, and it begins again."""
    from qmcf.interior.loop import iterates  # loads BLAS, which most solves never need
    from qmcf.interior.state import FOR_NETWORKS, Program

    net, is_large = equations.net, len(equations.net.cost) > t.FEW_ARCS
    program = Program(equations.matrix, net.supply, net.cost, net.quadratic, net.lower, net.upper)
    next_polish = t.FIRST_POLISH
    if is_large and not net.quadratic.all():
        next_polish = min(max(t.POLISH_MARGIN * tol, t.LATE_POLISH), next_polish)
    spread, push = (
        FOR_NETWORKS.spread * t.BOLDER_FLOWS**restarts,
        FOR_NETWORKS.push * t.BOLDER_PRICES**restarts,
    )
    settings, least, idle, latest = FOR_NETWORKS._replace(spread=spread, push=push), math.inf, 0, None
    for count, point in enumerate(iterates(program, equations.solver, settings=settings, near=near)):
        latest = Point(-point.y, point.x)
        if count == 0:
            first_residual, first_gap = point.primal_residual or 1.0, point.complementarity or 1.0
            continue
        yield Progress(
            1, point.primal_residual, point.step, dual_value(net, -point.y), partial(Point, *latest)
        )
        gap = point.complementarity / max(abs(point.objective), t.NO_COST * first_gap)
        residual = point.primal_residual / first_residual
        if residual > t.UNBALANCED and is_large and count >= t.FIRST_LOOK:
            yield Doubt(Point(latest.potential))
        elif residual > t.UNBALANCED and count == t.LAST_LOOK:
            yield Doubt()
        if count == t.FIRST_LOOK and residual > t.PROGRESS and not near and restarts < t.RESTARTS:
            return (yield from _follow_path(equations, tol, None, restarts + 1))
        if gap < next_polish:
            next_polish = t.AHEAD * gap
            yield from polish(equations, latest, point.inside, t.POLISH_STEPS)
            if gap < min(t.RESORT_MARGIN * tol, t.LAST_RESORT):
                yield from _as_answers(net, point)
        distance = point.complementarity / first_gap + (residual if residual > t.SETTLED else 0.0)
        least, idle = (distance, 0) if distance < t.PROGRESS * least else (least, idle + 1)
        if idle == (t.WARM_PATIENCE if near else t.PATIENCE) or gap < t.SPENT_GAP:
            break
    if latest is not None and np.isfinite(point.x).all() and np.isfinite(point.y).all():
        yield from _as_answers(net, point)


def _as_answers(net: Network, point: "Iterate") -> Steps:
    """A point of the path touches no bound. So it is first offered with each arc where it is heading."""
    x, least = point.x, t.AT_BOUND * max(typical_curvature(net), net.quadratic.mean())
    at_lower, at_upper = point.z_lower > least * (x - net.lower), point.z_upper > least * (net.upper - x)
    for flow in (np.where(at_lower, net.lower, np.where(at_upper, net.upper, x)), x):
        yield Candidate(drained(net, flow), -point.y)
