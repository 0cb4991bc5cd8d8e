"""The linear methods. Each ends in a basic flow or in whole numbers, so whole data gives whole flows."""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from qmcf.exact import thresholds as t
from qmcf.exact.linear.cost_scaling import CostScaling
from qmcf.exact.linear.residual import WholeNetwork
from qmcf.exact.linear.shortest_paths import searches
from qmcf.exact.race import race
from qmcf.flows.simplex import Simplex
from qmcf.method import Began, Candidate, Doubt, Point, Progress, Start, Step, Steps
from qmcf.problem import Network
from qmcf.proof.balance import BALANCE
from qmcf.proof.certificate import dual_value


def simplex(net: Network, start: Start, limit: float = math.inf) -> Generator[Step, None, bool]:
    """Say whether it came to its end within the limit on its work."""
    solver = Simplex(net, start.point.flow, start.point.potential, start.basis)
    next_report = max(
        t.PASS_WORK * len(net.cost), t.LEAST_SLICE
    )  # L costs a pass, so it is worked out only as the work doubles
    for count, spent in solver.pivots(start.max_iter, _slice_after):
        if (count and solver.work > next_report) or count == start.max_iter:
            potential, next_report = solver.potential(), 2 * solver.work
            yield Progress(
                count, solver.unrouted(), 0.0, dual_value(net, potential), partial(Point, potential), spent
            )
        else:
            yield Progress(count, work=spent)
        if solver.work > limit:
            return False
    flow = solver.flow()
    if solver.shortfall and solver.shortfall > BALANCE * np.abs(net.supply).max():
        yield Doubt(Point(flow=flow))
    yield Candidate(flow, solver.potential(), solver.basis)
    return True


def _slice_after(work: int) -> int:
    return min(max(work // t.SLICE_SHARE, t.LEAST_SLICE), t.MOST_SLICE)


def cost_scaling(net: Network, start: Start) -> Steps:
    """Once eps is small enough, simplex gets as much work after each phase as that phase took."""
    whole = WholeNetwork(net)
    if (guess := start.point.potential) is None:
        sizes = np.abs(net.cost[net.cost != 0])
        eps, enough = (sizes.max(), np.median(sizes) / t.PRICE_DIGITS) if len(sizes) else (0.0, 0.0)
    else:
        whole.start_at(guess)
        error = np.abs(net.cost + guess[net.tail] - guess[net.head]).mean()
        eps, enough = t.GUESS_MARGIN * error, error / t.GUESS_DIGITS
    scaling = CostScaling(whole)
    while True:
        eps, spent = eps / t.PHASE_FACTOR, 0
        for edges in scaling.phase(eps):
            spent += t.SCALING_WORK * edges
            yield Progress(0, work=t.SCALING_WORK * edges)
        point = Point(whole.potential(), whole.flow())
        yield Progress(1, whole.unrouted(), eps, latest=partial(Point, *point))
        is_last = eps <= scaling.finest or whole.is_short
        if (eps <= enough or is_last) and (
            yield from simplex(net, start._replace(point=point), math.inf if is_last else spent)
        ):
            return


def shortest_paths(net: Network, start: Start) -> Steps:
    """It gives up unless it is on course to end soon, or after k passes only a k-th of the excess is left."""
    whole, passes = WholeNetwork(net), 0.0
    at_first = whole.excess()
    for count, edges in searches(whole.graph, start.max_iter, t.LOOK_PASSES * len(net.cost)):
        yield Progress(count)
        passes, left = passes + edges / len(net.cost), whole.excess() / at_first
        if left > 1 - passes / t.LOCAL_PASSES and left * passes > 1:
            return
    yield Candidate(flow := whole.flow(), whole.potential())
    yield Doubt(Point(flow=flow))


def simplex_or_scaling(net: Network, start: Start) -> Steps:
    """Simplex has a head start, since two threads that share the memory slow each other down."""
    pivots, work = simplex(net, start), 0
    yield Began("simplex")
    while work < t.HEAD_START * len(net.cost) and (step := next(pivots, None)):
        work += step.work if isinstance(step, Progress) else 0
        yield step
    if step:
        yield from race({"simplex": pivots, "cost scaling": cost_scaling(net, start)})
