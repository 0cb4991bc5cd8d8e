"""The one loop of a solve. It owns the limits, Ctrl-C and the history, and makes the solution."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qmcf._support.checkpoints import watched
from qmcf._support.compiling import InterruptedCompiling
from qmcf._support.display import listing
from qmcf._support.threads import one_blas_thread
from qmcf.flows.pricing import prices_of
from qmcf.flows.projection import reroute
from qmcf.judge import Judge, Reports
from qmcf.method import Began, Progress, Start
from qmcf.monitor import Monitor, Stop
from qmcf.problem import UNREAD, Problem, is_partial, network_of
from qmcf.proof.certificate import minimiser
from qmcf.solution import Cut, Cycle, Solution, Stage, Status

NO_FLOW = "no feasible flow was found by then"
SEND_MOST = "with_slack(partial=True), or --partial, sends as much as can be sent"
FINISHING_WORK = 30_000_000  # arcs that a stopped run may visit to make its flow feasible
OVERTIME = 0.3  # seconds after a time limit or Ctrl-C, in which it may do so
BLAS_THREADS = 200, 5000  # nodes and arcs, up to which BLAS starts no threads

Solver = Callable[[Judge, Start], Reports]


class Run:
    def __init__(self, problem: Problem, tol: float, monitor: Monitor) -> None:
        self._problem, self._tol, self._monitor = problem, tol, monitor
        self._judge: Judge | None = None
        self._stages = [(Began("set-up", "supplies are checked, and bounds made finite", False), 0.0, 0)]
        """Each with the seconds and the iterations before it."""

    def follow(self, solver: Solver, start: Start) -> Stop:
        """Run to a proof, to the solver's end or to a limit. Say which, in case there is no proof."""
        problem, monitor = self._problem, self._monitor
        is_small = problem.nodes <= BLAS_THREADS[0] and problem.arcs <= BLAS_THREADS[1]
        # Overflow is caught by its result.
        with np.errstate(all="ignore"), contextlib.nullcontext() if is_small else one_blas_thread():
            try:
                with watched(partial(monitor.poll, OVERTIME)):
                    self._judge = judge = Judge(network_of(problem), self._tol)
                judge.latest = lambda: start.point
                with watched(monitor.poll):
                    for report in () if judge.is_settled else solver(judge, start):
                        monitor.gap = judge.gap
                        if isinstance(report, Began):
                            self._begin(report)
                        else:
                            self._count(report)
                    if not judge.is_settled and judge.is_feasible() and judge.best:
                        # The flow may be exact, and only rounding in the potentials hide it.
                        judge.consider(judge.best.flow, prices_of(judge.net, judge.best.flow))
                ending = Stop(Status.STALLED, judge.remark)
            except KeyboardInterrupt as press:
                monitor.press, ending = press, Stop(Status.INTERRUPTED)
            except Stop as stop:
                ending = Stop(stop.status, stop.message)  # without the frames, which keep a race going
            finally:
                monitor.close()
            cannot_compile = isinstance(monitor.press, InterruptedCompiling)
            if self._judge and not self._judge.is_settled and not cannot_compile:
                is_pressed = ending.status == Status.INTERRUPTED
                self._finish(self._judge, monitor.seconds if is_pressed else monitor.time_limit)
        return ending

    def _begin(self, stage: Began) -> None:
        if stage.reason:
            self._stages.append((stage, self._monitor.seconds, self._monitor.iterations))
        else:
            present, began, before = self._stages.pop()
            self._stages.append((present._replace(name=stage.name), began, before))

    def _count(self, progress: Progress) -> None:
        monitor = self._monitor
        if not progress.iterations:
            monitor.poll()
        else:
            allowed = monitor.allowance(progress.iterations)
            value = progress.value if allowed == progress.iterations else None
            monitor.log(monitor.best if value is None else value, progress.norm, progress.step, allowed)
            if allowed < progress.iterations:
                raise Stop(Status.ITERATION_LIMIT)

    def _finish(self, judge: Judge, limit: float) -> None:
        """Make the latest iterate feasible, within a fixed amount of work and a little overtime."""
        net = judge.net
        checks = iter(range(max(3, FINISHING_WORK // (len(net.cost) + len(net.supply) + 1))))

        def check() -> None:
            if next(checks, None) is None or self._monitor.seconds > limit + OVERTIME:
                raise Stop(Status.STALLED)

        potential, flow = judge.latest()
        potential = np.zeros(len(net.supply)) if potential is None else potential
        with contextlib.suppress(Stop), watched(check):
            flow = reroute(net, None, minimiser(net, potential) if flow is None else flow)
            if not judge.consider(flow, potential).certificate.feasible and judge.is_feasible():
                assert judge.feasible is not None
                judge.consider(judge.feasible, potential)

    def solution(self, ending: Stop) -> Solution:
        problem, judge, monitor = self._problem, self._judge, self._monitor
        status, message = ending.status, ending.message
        found: dict[str, Any] = {"objective": math.inf, "lower_bound": -math.inf}
        found |= {"gap": math.inf, "error_bound": math.inf}
        if judge and isinstance(cut := judge.witness, Cut):
            status, message = Status.INFEASIBLE, _explain_cut(problem, cut)
            found |= {"cut": cut, "lower_bound": math.inf}
        elif judge and isinstance(cycle := judge.witness, Cycle):
            arcs = listing(cycle.arcs, problem.arc_labels)
            status = Status.UNBOUNDED
            message = f"each unit sent around the arcs {arcs} gains {-cycle.cost:.6g}, and no bound stops it"
            found |= {"cycle": cycle, "flow": judge.feasible, "objective": -math.inf}
        elif judge and judge.best:
            proof, flow, potential = judge.best
            status, message = (Status.OPTIMAL, "") if judge.is_proved else (status, message)
            found = {name: getattr(proof, name) for name in found}
            found |= {"flow": flow, "potential": potential}
            if monitor.best == -math.inf and monitor.iterations:  # no step has worked out L
                monitor.log(proof.lower_bound, 0.0, 0.0, 0)
        elif status != Status.STALLED:
            message = NO_FLOW
        if "flow" not in found:
            found["flow"] = np.full(problem.arcs, np.nan)
        found.setdefault("potential", np.zeros(problem.nodes))
        methods = dict.fromkeys(stage.name for stage, _, _ in self._stages if stage.is_method)
        seconds = monitor.seconds
        return Solution(
            problem, status, tol=self._tol, iterations=monitor.iterations, seconds=seconds,
            method=" + ".join(methods), history=monitor.history(), message=message,
            stages=self._merged(seconds), **found,
        )  # fmt: skip

    def _merged(self, seconds: float) -> tuple[Stage, ...]:
        """A stage that ran several times, as in the rounds of a working set, is listed once."""
        ends = [*(stage[1:] for stage in self._stages[1:]), (seconds, self._monitor.iterations)]
        totals: dict[Began, tuple[float, int]] = {}
        for (stage, began, before), (ended, after) in zip(self._stages, ends, strict=True):
            took, iterations = totals.get(stage, (0.0, 0))
            totals[stage] = took + ended - began, iterations + after - before
        return tuple(Stage(stage.name, stage.reason, *total) for stage, total in totals.items())


def is_imbalance(problem: Problem, cut: Cut) -> bool:
    """Whether the cut's shortfall is only that the supplies do not sum to zero."""
    return math.isclose(abs(math.fsum(problem.supply)), cut.shortfall, rel_tol=1e-6)


def _explain_cut(problem: Problem, cut: Cut) -> str:
    """The cause, and then advice. Numbers that were not read come first, since they may be the true cause."""
    advice = [note for note in map(str, problem.notes) if note.startswith(UNREAD)]
    if is_imbalance(problem, cut):
        cause = f"imbalance: the supplies sum to {math.fsum(problem.supply):+.10g}, not to 0"
        advice.append("with_slack(), or --slack, leaves the rest where that is cheapest")
    else:
        nodes, plural = listing(cut.nodes, problem.node_labels), "s" * (len(cut.nodes) > 1)
        cause = f"the node{plural} {nodes} cannot be served: the shortfall is {cut.shortfall:.10g}"
    return "; ".join([cause, *advice, *([] if is_partial(problem) else [SEND_MOST])])
