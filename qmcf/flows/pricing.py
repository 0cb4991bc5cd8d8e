"""Potentials under which no open direction is profitable, or the cycle that rules them out.

A direction of a linear arc is open when no bound worth the name stops it. L(mu) is finite only if the
reduced cost is non-negative along every open direction: a shortest-path problem.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qmcf._support.arithmetic import EPSILON
from qmcf._support.jit import Bools, Floats, Ints
from qmcf.graph.distances import SCANS, Edges
from qmcf.monitor import never
from qmcf.problem import Network
from qmcf.reach import tie_of
from qmcf.solution import Cycle

NOISE = 2 * EPSILON


class OpenDirections:
    """The linear arcs that are open along (`forward`) or against (`backward`) their direction."""

    def __init__(self, net: Network, forward: Bools, backward: Bools) -> None:
        self._net = net
        self._along, self._against = (
            np.where(forward, net.cost, np.inf),
            np.where(backward, -net.cost, np.inf),
        )

    def lower(self, potential: Floats, poll: Callable[[], None] = never) -> Cycle | None:
        """Lower the potentials in place until no open direction gains more than rounding, or give a cycle.

        A cycle whose gain is lost in the potentials is left for the certificate to stumble on.
        """
        if min(self._along.min(initial=0.0), self._against.min(initial=0.0)) >= 0 and not potential.any():
            return None
        edges = self._edges.negative_cycle(potential, NOISE, poll)
        return gainful_cycle(self._net, edges >> 1, 1 - 2 * (edges & 1))

    def repaired(self, potential: Floats) -> Floats:
        """Nearby potentials with a finite L. Where floats allow it, not even rounding is left to gain."""
        close = potential.copy()
        if self._edges.descend(close)[0]:
            return close
        close = potential.copy()
        self._edges.descend(close, NOISE, 20 * SCANS)
        exact = close.copy()
        return exact if self._edges.descend(exact)[0] else close

    @cached_property
    def _edges(self) -> Edges:
        net = self._net
        return Edges(len(net.supply), net.tail, net.head, self._along, self._against)


def gainful_cycle(net: Network, arcs: Ints, directions: Ints) -> Cycle | None:
    """The cycle, if its cost is negative by more than the rounding of its own arcs' costs."""
    cost = math.fsum((net.cost[arcs] * directions).tolist())
    return Cycle(arcs, directions, cost) if cost < 0 and cost < -tie_of(net)[arcs].sum() else None


def prices_of(net: Network, flow: Floats) -> Floats:
    """The potentials that prove an optimal flow: shortest distances at its marginal costs."""
    tangent = net._replace(cost=net.cost + net.quadratic * flow)
    return OpenDirections(tangent, flow < net.upper, flow > net.lower).repaired(np.zeros(len(net.supply)))
