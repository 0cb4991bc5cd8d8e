"""One solve in progress: the network that a method works on, and the best answer it has offered."""

from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Floats
from qmcf.certificate import Certificate, dual_value, score
from qmcf.flows.feasibility import balanced, feasible_flow
from qmcf.flows.finite_bounds import Bounded, with_finite_bounds
from qmcf.flows.tidying import drained
from qmcf.monitor import Monitor, Stop
from qmcf.problem import Network
from qmcf.solution import Cycle, Status


class Unbounded(Exception):
    """The cost falls without end from `flow`, around `cycle`."""

    def __init__(self, flow: Floats, cycle: Cycle) -> None:
        self.flow, self.cycle = flow, cycle


class Answer(NamedTuple):
    """A flow and potentials, with what they prove."""

    certificate: Certificate
    flow: Floats
    potential: Floats

    @property
    def width(self) -> float:
        """Of its interval, in units of the objective."""
        return self.certificate.slackness * max(1.0, abs(self.certificate.objective))


class Task:
    """A method reads `net`, reports to `monitor` and calls `offer`, which ends the run at a proof."""

    is_part = False
    """Whether it is only a related problem, solved on the way to the user's."""

    def __init__(
        self,
        given: Network,
        tol: float,
        monitor: Monitor,
        potential: Floats | None = None,
        flow: Floats | None = None,
    ) -> None:
        self.given, self.tol, self.monitor = given, tol, monitor
        self.warm = potential is not None
        self.potential = np.zeros(len(given.supply)) if potential is None else potential
        """The latest potentials, from which the next method starts or a stopped run is finished."""
        self.flow = flow
        """The latest flow, feasible or not."""
        self.used: list[str] = []
        self.best: Answer | None = None
        self._feasible: Floats | None = None
        bounded = with_finite_bounds(balanced(given))
        if not isinstance(bounded, Bounded):
            raise Unbounded(feasible_flow(given), bounded)
        self.net, self._open, vast = bounded
        if vast:
            self.feasible_flow()

    def use(self, *methods: str) -> None:
        """Name what runs, for `Solution.method`."""
        self.used += [name for name in methods if name not in self.used]

    def feasible_flow(self, near: Floats | None = None) -> Floats:
        """Some feasible flow, or `Infeasible`. A fast method asks only when it begins to doubt."""
        if self._feasible is None:
            self._feasible = feasible_flow(self.given, near)
        return self._feasible

    def count(self, iterations: int, norm: float = 0.0, step: float = 0.0) -> None:
        """Count steps that say nothing new about L."""
        if iterations:
            self.monitor.log(self.monitor.best, norm, step, iterations)

    def report(self, potential: Floats, norm: float, step: float, iterations: int = 1) -> None:
        """Count a step that led to these potentials."""
        self.potential = potential
        self.monitor.log(dual_value(self.net, potential), norm, step, iterations)

    def offer(self, flow: Floats, potential: Floats) -> None:
        self.consider(flow, potential)
        self.stop_if_proved()

    @property
    def is_proved(self) -> bool:
        return self.best is not None and self.proves(self.best.certificate)

    def stop_if_proved(self) -> None:
        if self.is_proved:
            raise Stop(Status.OPTIMAL)

    def consider(self, flow: Floats, potential: Floats) -> Certificate:
        """Certify a candidate, and keep the best flow and the best potentials."""
        return self.keep(flow, self._open.repaired(potential) if self._open else potential.copy()).certificate

    def keep(self, flow: Floats, potential: Floats) -> Answer:
        """`consider`, for potentials that are to stay exactly as they are."""
        certificate = score(self.given, flow, potential)
        if not certificate.feasible and certificate.imbalance <= 1e-8 * np.abs(flow).max(initial=0.0):
            flow = drained(self.given, flow)  # a large flow's rounding may have been left at a small node
            certificate = score(self.given, flow, potential)
        answers = [Answer(certificate, flow, potential)]
        if self.best is not None and not self.proves(certificate):
            mixed = ((self.best.flow, potential), (flow, self.best.potential))
            answers += [self.best, *(Answer(score(self.given, *pair), *pair) for pair in mixed)]
        if feasible := [answer for answer in answers if answer.certificate.feasible]:
            self.best = min(feasible, key=lambda answer: (not self.proves(answer.certificate), answer.width))
            self.monitor.gap = self.best.certificate.gap
        return answers[0]

    def proves(self, certificate: Certificate) -> bool:
        return certificate.proves(self.tol * (1 - 1e-7))  # the gap is itself a rounded sum
