"""What happens when a solve in floats ends without a proof, or with one that hides the smaller costs."""

import math

import numpy as np

from qmcf._support.arithmetic import Decimals
from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Floats, Ints
from qmcf.balance import balance_of
from qmcf.exact.active_set import Ray, solve_in_decimals
from qmcf.exact.parts import Method
from qmcf.exact.refinement import refine
from qmcf.exact.rounding import float_potentials
from qmcf.exact.scales import Scales
from qmcf.flows.feasibility import exactly_feasible_flow
from qmcf.flows.tidying import dusted
from qmcf.monitor import Stop
from qmcf.problem import Network
from qmcf.solution import Cycle, Status
from qmcf.task import Answer, Task, Unbounded

SMALL = 150  # arcs, up to which decimals are as quick as repeated solves in floats
LARGE = 5_000  # arcs, beyond which decimals would take many minutes
UNPROVED = "the flow is optimal in long decimals, but its potentials lie too far apart for floats to prove it"


def finish(task: Task, scales: Scales, method: Method) -> None:
    """Refine by repeated solves, and then in decimals. A proof ends the run."""
    net, near = task.given, task.feasible_flow()
    if len(near) > SMALL:
        flows, potential, is_done = refine(task, scales, method)
        task.use("refinement")
        for near in flows:
            if is_done or len(near) > LARGE:
                _offer_rounded(task, near, potential)
    elif task.best is not None:
        near = task.best.flow
    if len(near) > LARGE:
        return

    def step() -> None:
        task.monitor.allowance()
        task.count(1)

    task.use("active set")
    try:
        flow, potential = solve_in_decimals(net, exactly_feasible_flow(net, near), step)
    except Ray as ray:
        arcs, directions = (np.array([*map(int, column)]) for column in (ray.moves, ray.moves.values()))
        raise Unbounded(task.feasible_flow(), _in_order(net, arcs, directions)) from None
    near = flow.astype(float)
    if not np.isfinite(near).all():
        return
    if (clean := dusted(net, near)) is not near:
        _offer_rounded(task, clean, potential)
    nearest = _offer_rounded(task, near, potential)
    # A shortfall that is small enough to forgive can still be too dear to ignore. It is then the answer.
    exactly_feasible_flow(net, near, lenient=False)
    if nearest.certificate.feasible and not task.is_proved:
        task.best = nearest
        raise Stop(Status.STALLED, UNPROVED)


def _in_order(net: Network, arcs: Ints, directions: Ints) -> Cycle:
    ends = np.array([net.tail[arcs], net.head[arcs]])
    start, end = np.where(directions > 0, ends, ends[::-1]).tolist()
    leaving, order = {v: k for k, v in enumerate(start)}, [0]
    while len(order) < len(arcs):
        order.append(leaving[end[order[-1]]])
    return Cycle(arcs[order], directions[order], math.fsum((net.cost[arcs] * directions).tolist()))


def _offer_rounded(task: Task, flow: Floats, exact: Decimals) -> Answer:
    """End the run if some float potentials prove this flow; or else give the answer that came nearest."""
    excess, answers = balance_of(task.given, flow).excess, []
    for potential in float_potentials(task.given, flow, exact, task.tol):
        checkpoint()
        answers.append(answer := task.keep(flow, potential))
        if not answer.certificate.feasible:
            break
        # Look further while the proof has to excuse the flow's rounding.
        needs_no_excuse = abs(potential @ excess) <= task.tol * max(1.0, abs(answer.certificate.objective))
        if task.proves(answer.certificate) and needs_no_excuse:
            break
    proofs = [answer for answer in answers if task.proves(answer.certificate)]
    if proofs:
        task.best = proofs[-1]  # an earlier flow may have a smaller gap, and yet be wrong at a small scale
        raise Stop(Status.OPTIMAL)
    return min(answers, key=lambda answer: answer.width)
