"""Who decides that a problem is solved. No method can call its own answer optimal."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Floats
from qmcf.flows.feasibility import balanced, cut_among_dearest, feasible_flow
from qmcf.flows.finite_bounds import with_finite_bounds
from qmcf.flows.pricing import OpenDirections
from qmcf.flows.tidying import drained
from qmcf.method import Began, Candidate, Doubt, Point, Progress, Steps
from qmcf.network import Network
from qmcf.proof.certificate import Certificate, score
from qmcf.solution import Cut, Cycle

DRAINABLE = 1e-8  # of the largest flow: an imbalance that may be only its rounding, left at a small node
MARGIN = 1 - 1e-7  # of the tolerance, since the gap is itself a rounded sum

Reports = Iterator[Began | Progress]
"""What is left of a method's steps once a judge has taken its answers and doubts."""


class Answer(NamedTuple):
    """A flow and potentials, with what they prove."""

    certificate: Certificate
    flow: Floats
    potential: Floats

    @property
    def width(self) -> float:
        """Of its interval, in units of the objective."""
        return self.certificate.slackness * max(1.0, abs(self.certificate.objective))


def settle_doubt(net: Network, doubt: Doubt) -> Floats | Cut | None:
    """A feasible flow or a cut. A quick look may find neither."""
    potential, flow = doubt.point
    return feasible_flow(net, flow) if potential is None else cut_among_dearest(net, potential)


class Judge:
    """The best answer to one problem so far, or the witness that it has none.

    The gap must be within `tol` of the objective, or of `floor` if that is larger. `net` is the problem as
    methods see it: its supplies balance and its bounds are finite.
    """

    def __init__(self, given: Network, tol: float, floor: float = 1.0) -> None:
        self.given, self.net, self.tol, self.floor = given, given, tol, floor
        self.best: Answer | None = None
        self.witness: Cut | Cycle | None = None
        self.feasible: Floats | None = None
        """Some feasible flow, once one has been looked for."""
        self.latest: Callable[[], Point] = Point
        """The last iterate of whatever was followed."""
        self.remark = "the method can make no more progress"
        """Why there is no proof, should it stay that way."""
        self._open: OpenDirections | None = None
        if isinstance(evened := balanced(given), Cut):
            self.witness = evened
        elif isinstance(bounded := with_finite_bounds(evened), Cycle):
            self.accept_cycle(bounded)
        else:
            self.net, self._open = bounded.net, bounded.open
            if bounded.vast:
                self.is_feasible()

    @property
    def is_proved(self) -> bool:
        return self.best is not None and self.proves(self.best)

    @property
    def is_settled(self) -> bool:
        return self.witness is not None or self.is_proved

    def follow(self, steps: Steps) -> Reports:
        """Judge what a method hands in, until that settles the problem or the method ends."""
        for step in steps:
            if isinstance(step, Candidate):
                self.consider(step.flow, step.potential)
            elif isinstance(step, Doubt):
                self._settle(step)
            else:
                yield step
                if isinstance(step, Progress) and step.latest:  # only now is it known to be within the limits
                    self.latest = step.latest
                continue
            if self.is_settled:
                return

    @property
    def gap(self) -> float:
        return np.inf if self.best is None else self.best.certificate.gap

    def is_feasible(self) -> bool:
        """Find `feasible` or a cut, by a max flow. A fast method needs that only when it begins to doubt."""
        self._settle(Doubt())
        return self.feasible is not None

    def accept_cycle(self, cycle: Cycle) -> None:
        """It proves the problem unbounded only if some flow is feasible."""
        if self.is_feasible():
            self.witness = cycle

    def consider(self, flow: Floats, potential: Floats) -> Answer:
        """Certify a candidate, and keep the best flow and the best potentials."""
        return self.keep(flow, self._open.repaired(potential) if self._open else potential.copy())

    def keep(self, flow: Floats, potential: Floats) -> Answer:
        """`consider`, for potentials that are to stay exactly as they are."""
        answer = self._scored(flow, potential)
        proof = answer.certificate
        if not proof.feasible and proof.imbalance <= DRAINABLE * np.abs(flow).max(initial=0.0):
            answer = self._scored(drained(self.given, flow), potential)
        rivals = [answer]
        if self.best is not None and not self.proves(answer):
            mixed = (self.best.flow, potential), (answer.flow, self.best.potential)
            rivals += [self.best, *(self._scored(*pair) for pair in mixed)]
        if feasible := [rival for rival in rivals if rival.certificate.feasible]:
            self.best = min(feasible, key=lambda rival: (not self.proves(rival), rival.width))
        return answer

    def proves(self, answer: Answer) -> bool:
        unit = max(abs(answer.certificate.objective), self.floor)
        return answer.certificate.proves(MARGIN * self.tol) and answer.width <= self.tol * unit

    def _settle(self, doubt: Doubt) -> None:
        if self.feasible is None and self.witness is None:
            found = settle_doubt(self.given, doubt)
            self.feasible, self.witness = (None, found) if isinstance(found, Cut) else (found, None)

    def _scored(self, flow: Floats, potential: Floats) -> Answer:
        return Answer(score(self.given, flow, potential), flow, potential)
