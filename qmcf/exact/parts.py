"""Solving a related problem on the way to the user's: one with fewer arcs, or with other costs."""

from collections.abc import Callable

from qmcf._support.jit import Floats
from qmcf.flows.pricing import gainful_cycle
from qmcf.monitor import Stop
from qmcf.problem import Network
from qmcf.solution import Status
from qmcf.task import Answer, Task, Unbounded

Method = Callable[[Task], None]


class _Part(Task):
    """A related problem, whose steps count for the whole but say nothing about its L."""

    is_part = True

    def report(self, potential: Floats, norm: float, step: float, iterations: int = 1) -> None:
        self.potential = potential
        self.count(iterations, norm, step)

    def keep(self, flow: Floats, potential: Floats) -> Answer:
        self.flow, self.potential = flow, potential  # even unproved, it is likely to be progress
        return super().keep(flow, potential)


def solve_part(
    task: Task,
    net: Network,
    tol: float,
    method: Method,
    potential: Floats | None = None,
    flow: Floats | None = None,
) -> Task | None:
    """The finished task; or None if it is unbounded and the whole problem is not."""
    try:
        part = _Part(net, tol, task.monitor, potential, flow)
    except Unbounded as proof:
        cycle = gainful_cycle(task.given, proof.cycle.arcs, proof.cycle.directions)
        if cycle and not task.given.quadratic[cycle.arcs].any():
            raise Unbounded(task.feasible_flow(), cycle) from None
        return None
    try:
        method(part)
    except Stop as stop:
        if stop.status != Status.OPTIMAL:
            raise
    finally:
        task.use(*part.used)
    return part
