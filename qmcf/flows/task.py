"""One solve in progress: the network that a method works on, and the best answer it has offered."""

from collections.abc import Callable

import numpy as np

from qmcf._jit import Floats
from qmcf._monitor import Monitor, Stop, never
from qmcf.certificate import Certificate, dual_value, score
from qmcf.flows.boxing import Boxed, box
from qmcf.flows.feasibility import balanced, feasible_flow
from qmcf.flows.graph import spanning_forest
from qmcf.problem import Problem, network_of
from qmcf.solution import Cycle, Status


class Unbounded(Exception):
    """The cost falls without end from `flow`, around `cycle`."""

    def __init__(self, flow: Floats, cycle: Cycle) -> None:
        self.flow, self.cycle = flow, cycle


class Task:
    """A method reads `net`, reports to `monitor` and calls `offer`, which ends the run at a proof."""

    def __init__(
        self, problem: Problem, tol: float, monitor: Monitor, potential: Floats | None, flow: Floats | None
    ) -> None:
        self.tol, self.monitor = tol, monitor
        self.warm = potential is not None
        self.potential = np.zeros(problem.nodes) if potential is None else potential
        """The latest potentials, from which the next method starts or a stopped run is finished."""
        self.flow = flow
        """The latest flow, feasible or not."""
        self.used: list[str] = []
        self.best: tuple[Certificate, Floats, Floats] | None = None
        self._original = given = network_of(problem)
        self._feasible: Floats | None = None
        self.component, _ = spanning_forest(problem.nodes, given.tail, given.head, np.arange(problem.arcs))
        self._balanced = balanced(given, self.component)
        boxed = box(self._balanced, monitor.poll)
        if not isinstance(boxed, Boxed):
            raise Unbounded(feasible_flow(self._balanced), boxed)
        self.net, self._open, vast = boxed
        if vast:
            self.feasible_flow(never)

    def feasible_flow(self, poll: Callable[[], None] | None = None) -> Floats:
        """Some feasible flow, or `Infeasible`. A fast method asks only when it begins to doubt."""
        if self._feasible is None:
            self._feasible = feasible_flow(self._balanced, poll or self.monitor.poll)
        return self._feasible

    def report(self, potential: Floats, norm: float, step: float, iterations: int = 1) -> None:
        """Count a step that led to these potentials."""
        self.potential = potential
        self.monitor.log(dual_value(self.net, potential), norm, step, iterations)

    def offer(self, flow: Floats, potential: Floats) -> None:
        self.consider(flow, potential)
        self.stop_if_proved()

    def stop_if_proved(self) -> None:
        if self.best is not None and self.best[0].proves(self.tol):
            raise Stop(Status.OPTIMAL)

    def consider(self, flow: Floats, potential: Floats) -> Certificate:
        """Certify a candidate, and keep the best flow and the best potentials."""
        potential = self._open.repaired(potential) if self._open else potential.copy()
        certificate = score(self._original, flow, potential)
        candidates = [(certificate, flow, potential)]
        if self.best is not None and not certificate.proves(self.tol):
            _, old_flow, old_potential = self.best
            mixed = ((old_flow, potential), (flow, old_potential))
            candidates += [self.best, *((score(self._original, *pair), *pair) for pair in mixed)]
        if feasible := [candidate for candidate in candidates if candidate[0].feasible]:
            self.best = min(feasible, key=lambda candidate: _width(candidate[0]))
            self.monitor.gap = self.best[0].gap
        return certificate


def _width(certificate: Certificate) -> float:
    return max(certificate.gap, certificate.slackness) * max(1.0, abs(certificate.objective))
