"""What if floats were not enough? The outer loop of the exact methods.

Nearly always, one solve in floats settles the problem, and that is all. Otherwise refinement goes on from its
answer, and after that the active-set method, in long decimals.
"""

from functools import partial

import numpy as np

from qmcf._support.arithmetic import Decimals, floats
from qmcf._support.jit import Floats
from qmcf.exact import thresholds as t
from qmcf.exact.linear.methods import simplex
from qmcf.exact.plan import Choice
from qmcf.exact.precision.active_set import solve_in_decimals
from qmcf.exact.precision.refinement import is_resolved, refine
from qmcf.exact.precision.rounding import float_potentials
from qmcf.exact.precision.scales import Scales, scales_of
from qmcf.exact.run import in_floats
from qmcf.flows.feasibility import exactly_feasible_flow
from qmcf.flows.tidying import dusted
from qmcf.judge import Answer, Judge, Reports
from qmcf.method import Began, Method, Point, Progress, Start, Steps
from qmcf.network import Network
from qmcf.proof.balance import balance_of
from qmcf.solution import Cut, Cycle

UNPROVED = "the flow is optimal in long decimals, but its potentials lie too far apart for floats to prove it"


def solve_exactly(judge: Judge, start: Start, choice: Choice) -> Reports:
    scales, arcs = scales_of(judge.net), len(judge.given.cost)
    judge.floor = t.FLOOR * scales.flow * scales.ordinary or 1.0
    method = partial(in_floats, choice=choice)
    if scales.ceiling < np.inf and (capped := _without_penalties(judge.net, scales)):
        yield Began("cap", "some costs are penalties, which change nothing unless one is forced", False)
        yield from _with_other_costs(judge, capped, start, method)
    is_small = arcs <= t.QUICK_DECIMALS
    is_wide = max(scales.flow_spread, scales.highest / (scales.ordinary or 1.0)) > t.WIDE
    decimals_first = is_small and is_wide and choice.name == "auto"
    if not (judge.is_settled or decimals_first):
        yield from judge.follow(method(judge.net, start, scales=scales))

    may_hide_small_flows = is_small and scales.flow_spread > t.WIDE
    is_done = judge.is_proved and is_resolved(judge, scales) and not may_hide_small_flows
    if is_done or not judge.is_feasible():
        return
    assert judge.feasible is not None
    flow, potential = judge.best[1:] if judge.best else (judge.feasible, np.zeros(len(judge.net.supply)))
    fits_decimals = arcs <= t.SLOW_DECIMALS
    if not is_small:
        yield Began("refinement", "one solve in floats did not resolve the smaller costs")
        refined = yield from refine(judge.net, flow, potential, scales.ordinary, partial(_change, start))
        answers = (_offer_rounded(judge, offered, refined.potential) for offered in refined.flows)
        if (refined.is_resolved or not fits_decimals) and any(map(judge.proves, answers)):
            return
        flow = refined.flows[-1]
    if fits_decimals:
        yield Began("active set", "the numbers lie too far apart for floats")
        yield from _in_decimals(judge, flow)


def _with_other_costs(judge: Judge, net: Network, start: Start, method: Method) -> Reports:
    """Its iterates and its answer suit the judge's problem too, but its L does not."""
    other = Judge(net, start.tol, judge.floor)
    if not other.is_settled:
        for report in other.follow(method(other.net, start)):
            yield report._replace(value=None) if isinstance(report, Progress) else report
            if isinstance(report, Progress) and report.latest:
                judge.latest = report.latest
    if other.best is not None:
        judge.consider(other.best.flow, other.best.potential)


def _change(start: Start, net: Network) -> Steps:
    """Solve a linear problem in the changes of a flow, from no change."""
    return simplex(net, start._replace(point=Point(0 * net.supply, 0 * net.cost)))


def _without_penalties(net: Network, scales: Scales) -> Network | None:
    """The problem with its penalties cut down to the ceiling; None if some arc has to pay or gain one."""
    steep = net.quadratic * np.minimum(scales.flow, np.maximum(net.upper, -net.lower)) > scales.ceiling
    if (net.cost < -scales.ceiling).any() or net.lower[steep | (net.cost > scales.ceiling)].any():
        return None
    # A steep arc carries next to nothing, and so acts as a dear one.
    cost = np.where(steep, scales.ceiling, np.minimum(net.cost, scales.ceiling))
    return net._replace(cost=cost, quadratic=np.where(steep, 0.0, net.quadratic))


def _in_decimals(judge: Judge, near: Floats) -> Reports:
    net = judge.given
    if isinstance(feasible := exactly_feasible_flow(net, near), Cut):
        judge.witness = feasible
        return
    if isinstance(found := (yield from solve_in_decimals(net, feasible)), Cycle):
        return judge.accept_cycle(found)
    flow, potential = floats(found[0]), found[1]
    if not np.isfinite(flow).all():
        return
    if (clean := dusted(net, flow)) is not flow and judge.proves(_offer_rounded(judge, clean, potential)):
        return
    if judge.proves(nearest := _offer_rounded(judge, flow, potential)):
        return
    # A shortfall that is small enough to forgive can still be too dear to ignore. It is then the answer.
    if isinstance(cut := exactly_feasible_flow(net, flow, lenient=False), Cut):
        judge.witness = cut
    elif nearest.certificate.feasible and not judge.is_proved:
        judge.best, judge.remark = nearest, UNPROVED
        judge.floor = max(judge.floor, 1.0)  # the decimals have vouched for the problem's own scale


def _offer_rounded(judge: Judge, flow: Floats, exact: Decimals) -> Answer:
    """An answer whose float potentials prove this flow; or else the one that came nearest."""
    excess, answers = balance_of(judge.given, flow).excess, []
    for potential in float_potentials(judge.given, flow, exact, judge.tol, judge.floor):
        answers.append(answer := judge.keep(flow, potential))
        # Look further while the proof has to excuse the flow's rounding.
        allowed = judge.tol * max(judge.floor, abs(answer.certificate.objective))
        if not answer.certificate.feasible or (judge.proves(answer) and abs(potential @ excess) <= allowed):
            break
    if proofs := [answer for answer in answers if judge.proves(answer)]:
        judge.best = proofs[-1]  # an earlier flow may have a smaller gap, and yet be wrong at a small scale
        return judge.best
    return min(answers, key=lambda answer: answer.width)
