"""From exact potentials to floats that still prove the gap.

A float resolves only sixteen digits of its own size, so potentials must be near zero wherever large flows
depend on their differences. Optimal potentials leave room for that: a component can shift as a whole, and
an arc at a bound allows a range. Rounding then goes to whichever side of each arc costs the gap least.
"""

import heapq
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from qmcf._support.arithmetic import EPSILON, Decimals, decimals, digits, floats, in_batches
from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Floats, Ints
from qmcf.exact.precision.refinement import exact_slopes
from qmcf.exact.thresholds import ANCHORS
from qmcf.graph.distances import Edges
from qmcf.problem import Network, components_of
from qmcf.proof.balance import balance_of, largest_by
from qmcf.proof.certificate import score
from qmcf.proof.reach import reach_of, tie_of


def float_potentials(
    net: Network, flow: Floats, exact: Decimals, tol: float, floor: float
) -> Iterator[Floats]:
    """Candidates for the proof, the most faithful first."""
    nodes, component = len(exact), components_of(net)
    unit = max(floor, abs(score(net, flow, np.zeros(nodes)).objective))
    budget = tol * unit / (4 * max(1, len(flow)))  # of slack, for each arc
    faithful = _Ranges(net, flow, exact, *np.zeros((2, len(flow))))
    for reach in (np.full(nodes, np.inf), reach_of(net, flow, floats(exact))):
        room = (np.minimum(bound, reach[net.tail]) for bound in (net.upper - flow, flow - net.lower))
        leeway = [_leeway(net, way, budget) for way in room]
        marginal = net.cost + net.quadratic * flow
        edges = Edges(nodes, net.tail, net.head, marginal + leeway[0], leeway[1] - marginal)
        for ranges in (faithful, _Ranges(net, flow, exact, *(way / 2 for way in leeway))):
            for anchors in _anchors(net, flow, component, leeway[0] + leeway[1], budget, ranges):
                rounded = ranges.nearest_zero(anchors)
                settled = rounded.copy()
                yield settled if edges.descend(settled)[0] else rounded


def _leeway(net: Network, room: Floats, budget: float) -> Floats:
    """The gain for each unit of flow that keeps an arc's slack within the budget, given its room that way."""
    affordable = np.maximum(budget / room, np.sqrt(2 * net.quadratic * budget))
    return np.where(room > 0, np.maximum(affordable, tie_of(net)), np.inf)


def _anchors(
    net: Network, flow: Floats, component: Ints, width: Floats, budget: float, ranges: "_Ranges"
) -> Iterator[Ints]:
    """In each component, the node that most needs a small potential; then the next that was left wanting."""
    nodes = len(component)
    need = np.abs(balance_of(net, flow).excess) / (
        EPSILON * budget or 1.0
    )  # the inverse of the error it can bear
    tight = (net.tail != net.head) / np.maximum(width, 1e-300)
    need = np.maximum(
        need, np.maximum(largest_by(net.tail, tight, nodes), largest_by(net.head, tight, nodes))
    )
    need = np.maximum(need, 1e-300 * (1 + balance_of(net, flow).throughput))
    untried = np.ones(nodes, bool)
    anchors = np.zeros(nodes, np.int64)
    for _ in range(ANCHORS):
        order = np.argsort(need, kind="stable")
        order = order[untried[order]]
        if not len(order):
            return
        anchors[component[order]] = order
        chosen = anchors[np.unique(component)]
        yield chosen
        untried &= need * EPSILON * np.abs(ranges.last) > 1


class _Ranges:
    """The potentials whose tension on each arc is as good as that of `exact`, or within the given leeway."""

    def __init__(self, net: Network, flow: Floats, exact: Decimals, up: Floats, down: Floats) -> None:
        self._exact = exact
        self._out: list[list[tuple[int, Decimal]]] = [[] for _ in exact]
        self._into: list[list[tuple[int, Decimal]]] = [[] for _ in exact]
        with digits():
            g = exact_slopes(net, flow, exact)
            ways = (
                (net.tail, net.head, in_batches(np.add, g, decimals(up)), flow < net.upper),
                (net.head, net.tail, in_batches(np.subtract, decimals(down), g), flow > net.lower),
            )
            for start, end, spare, has_room in ways:
                for v, w, length in zip(*(x[has_room].tolist() for x in (start, end, spare)), strict=True):
                    checkpoint()
                    self._out[v].append((w, max(length, Decimal(0))))
                    self._into[w].append((v, max(length, Decimal(0))))

    def nearest_zero(self, anchors: Ints) -> Floats:
        """With the anchors at zero, raise the nodes that must be above it; then lower what must be below."""
        with digits():
            below = np.full(len(self._exact), Decimal("inf"))
            below[anchors] = self._exact[anchors]
            least = self._exact - _dijkstra(self._into, below)
            shift = _dijkstra(self._out, np.maximum(least, 0) - self._exact)
            self.last = floats(self._exact + shift)
            return self.last


def _dijkstra(edges: list[list[tuple[int, Decimal]]], start: Decimals) -> Decimals:
    distance = start.tolist()
    queue = [(d, v) for v, d in enumerate(distance) if d.is_finite()]
    heapq.heapify(queue)
    while queue:
        d, v = heapq.heappop(queue)
        if d == distance[v]:
            checkpoint()
            for w, length in edges[v]:
                if d + length < distance[w]:
                    distance[w] = d + length
                    heapq.heappush(queue, (distance[w], w))
    return np.array(distance, object)
