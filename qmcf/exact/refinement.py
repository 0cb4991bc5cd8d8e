"""Iterative refinement: for costs too far apart for one solve in floats, on a network of any size.

A solve resolves about twelve digits of the largest cost. Subtracting its potentials from the costs, exactly,
leaves a problem with the same optimal flows and far smaller numbers. An arc whose reduced cost is still large
is decided, and the next solve works on the rest. So a forced penalty of 1e30 does not blur a cost of 1.

After Gleixner, Steffy and Wolter, "Iterative refinement for linear programming".
"""

import numpy as np

from qmcf._support.arithmetic import Decimals, decimals, digits, floats, in_batches
from qmcf._support.jit import Floats, Ints
from qmcf.balance import balance_of
from qmcf.exact.parts import Method, solve_part
from qmcf.exact.scales import Scales
from qmcf.flows.pricing import prices_of
from qmcf.flows.tidying import drained, dusted
from qmcf.problem import Network
from qmcf.task import Task

RESOLUTION = 1e-12  # of the largest flow
RESOLVED = 1e-7  # of an ordinary price: a gain that is left may be this large
PATIENCE = 4  # solves without progress


def solve_capped(task: Task, scales: Scales, method: Method) -> None:
    """Solve with the penalties cut down to `scales.ceiling`. Unless one is forced, that changes nothing."""
    net, ceiling = task.given, scales.ceiling
    steep = net.quadratic * scales.flow > ceiling
    if (net.cost < -ceiling).any() or (net.lower[steep | (net.cost > ceiling)] != 0).any():
        return
    # A steep arc carries next to nothing, and so acts as a dear one.
    cost, quadratic = (
        np.where(steep, ceiling, np.minimum(net.cost, ceiling)),
        np.where(steep, 0.0, net.quadratic),
    )
    part = solve_part(task, net._replace(cost=cost, quadratic=quadratic), task.tol, method)
    if part is not None and part.best is not None:
        task.offer(part.best.flow, part.best.potential)


def is_resolved(task: Task, scales: Scales) -> bool:
    """Whether the best answer is right at the scale of the ordinary arcs, which the gap may not show."""
    if task.best is None or scales.highest <= 1e6 * scales.ordinary:
        return task.best is not None
    net, flow, potential = task.given, task.best.flow, task.best.potential
    tension = potential[net.tail] - potential[net.head]
    slope = net.cost + net.quadratic * flow + tension
    gain = _gains(net, flow, slope, _blur(net, flow), 1e-15 * np.abs(tension))
    allowed = RESOLVED if scales.highest > 1e9 * scales.ordinary else 1e-3  # nearer costs show in the gap
    return bool(gain.max(initial=0.0) <= max(allowed, task.tol) * scales.ordinary)


def refine(task: Task, scales: Scales, method: Method) -> tuple[list[Floats], Decimals, bool]:
    """The flow, with and without tidying; exact potentials; and whether they resolve the ordinary arcs."""
    net = task.given
    flow = task.feasible_flow() if task.best is None else task.best.flow
    shift = np.zeros(len(net.supply)) if task.best is None else task.best.potential
    potential = decimals(0 * shift)
    least, idle = np.inf, 0
    while True:
        with digits():
            potential = potential + decimals(shift)
        slope = floats(exact_slopes(net, flow, potential))
        blur = _blur(net, flow)
        gain = _gains(net, flow, slope, blur, 0.0)
        worst = float(gain.max(initial=0.0))
        least, idle = (worst, 0) if worst < 0.1 * least else (least, idle + 1)
        if worst <= 0.01 * RESOLVED * scales.ordinary or idle == PATIENCE:
            return (
                [dusted(net, _relaxed(net, flow, slope, blur)), flow],
                potential,
                worst <= RESOLVED * scales.ordinary,
            )
        flow, shift = _improve(task, flow, slope, gain, blur, method)


def exact_slopes(net: Network, flow: Floats, potential: Decimals) -> Decimals:
    """Each arc's marginal reduced cost."""

    def slopes(tail: Ints, head: Ints, cost: Floats, quadratic: Floats, x: Floats) -> Decimals:
        return decimals(cost) + decimals(quadratic) * decimals(x) + potential[tail] - potential[head]

    with digits():
        return in_batches(slopes, net.tail, net.head, net.cost, net.quadratic, flow)


def _blur(net: Network, flow: Floats) -> float:
    """How far a solve in floats may misplace a flow."""
    return RESOLUTION * balance_of(net, flow).throughput.max(initial=0.0)


def _gains(net: Network, flow: Floats, slope: Floats, blur: float, doubt: Floats | float) -> Floats:
    """What each arc may gain for each unit that it moves, beyond what misplacing it by `blur` explains."""
    rise = np.where(flow < net.upper - blur, doubt - slope, 0.0)
    fall = np.where(flow > net.lower + blur, doubt + slope, 0.0)
    return np.maximum(rise, fall) - net.quadratic * blur


def _relaxed(net: Network, flow: Floats, slope: Floats, blur: float) -> Floats:
    """Put each arc where the potentials want it, if that is within its blur."""
    wanted = np.clip(flow - slope / net.quadratic, net.lower, net.upper)
    near = np.abs(wanted - flow) <= 2 * blur
    return drained(net, np.where(near, wanted, flow), softest_first=True)


def _improve(
    task: Task, flow: Floats, slope: Floats, gain: Floats, blur: float, method: Method
) -> tuple[Floats, Floats]:
    """Solve for the changes that the largest gains call for. Give the flow, and the potentials' change."""
    net, worst = task.given, gain.max()
    # No potential has to move further than the worst gain for each arc of a path, and no flow further than
    # the gaining arcs would together.
    window = worst * len(net.supply)
    gaining = gain > 1e-6 * worst
    wanted = np.abs(np.clip(-slope / net.quadratic, net.lower - flow, net.upper - flow)[gaining])
    span = 2.0 ** np.ceil(np.log2(wanted.sum()) + 1)
    held = (window <= net.quadratic * blur) | ((np.abs(slope) > window) & (gain <= 0))
    lower, upper = np.where(held, 0.0, net.lower - flow), np.where(held, 0.0, net.upper - flow)
    typical = min(span, np.abs(flow).max() or 1.0)
    unit = 2.0 ** np.frexp(worst * typical)[1] / 2**10  # so that the gap is a relative one
    part = net._replace(
        supply=0 * net.supply,
        cost=np.where(held, 0.0, slope) / unit,
        quadratic=np.where(held, 0.0, net.quadratic) / unit,
        lower=np.maximum(lower, -span),
        upper=np.minimum(upper, span),
    )
    solved = solve_part(task, part, 1e-12, method)
    if solved is not None and solved.best is not None and solved.best.certificate.gap < 1e-6:
        change, shift = solved.best.flow, solved.best.potential
    elif solved is not None and solved.flow is not None and np.isfinite(solved.flow).all():
        change, shift = solved.flow, solved.potential
    else:
        return flow, np.zeros(len(net.supply))
    if np.ptp(shift) * unit > 4 * window:  # they drift where nothing holds them, and held arcs would mind
        shift = prices_of(part, change)
    moved = np.where(change == lower, net.lower, np.where(change == upper, net.upper, flow + change))
    return drained(net, np.where(change == 0, flow, moved), softest_first=True), shift * unit
