"""Potentials under which no open direction is profitable, or the cycle that rules them out.

A direction of a linear arc is open when no bound worth the name stops it. L(mu) is finite only if the
reduced cost is non-negative along every open direction: a shortest-path problem.
"""

from collections.abc import Callable

import numpy as np

from qmcf._jit import Bools, Floats, Ints, inline_kernel, kernel
from qmcf._monitor import never
from qmcf.certificate import EPSILON
from qmcf.flows.graph import adjacency
from qmcf.problem import Network
from qmcf.solution import Cycle


class OpenDirections:
    """The linear arcs that are open along (`forward`) or against (`backward`) their direction."""

    def __init__(self, net: Network, forward: Bools, backward: Bools) -> None:
        self._net = net
        self._open = np.column_stack([forward, backward]).ravel()
        self._graph = adjacency(len(net.supply), net.tail, net.head, forward | backward)
        self._budget = 20.0 * len(net.supply)  # scans of a node

    def lower(self, potential: Floats, poll: Callable[[], None] = never) -> Cycle | None:
        """Lower the potentials in place until no open direction gains more than rounding, or give a cycle."""
        net = self._net
        gains = np.repeat(net.tail == net.head, 2) & self._open
        edges: Ints = np.flatnonzero(gains & (np.column_stack([net.cost, -net.cost]).ravel() < 0))[:1]
        settled, budget = False, self._budget
        while not settled and not len(edges):
            settled, edges = _relax(*self._graph, self._open, net.cost, potential, 2 * EPSILON, budget)
            if not settled and not len(edges):
                poll()
                budget *= 1.5  # a fresh call forgets the parents, among which a cycle has to form
        if not len(edges):
            return None
        arcs, directions = edges >> 1, 1 - 2 * (edges & 1)
        return Cycle(arcs, directions, float(net.cost[arcs] @ directions))

    def repaired(self, potential: Floats) -> Floats:
        """Nearby potentials with a finite L. Where floats allow it, not even rounding is left to gain."""
        close = potential.copy()
        _relax(*self._graph, self._open, self._net.cost, close, 2 * EPSILON, 20 * self._budget)
        exact = close.copy()
        settled, _ = _relax(*self._graph, self._open, self._net.cost, exact, 0.0, self._budget)
        return exact if settled else close


def prices_of(net: Network, flow: Floats) -> Floats:
    """The potentials that prove an optimal flow: shortest distances at its marginal costs."""
    tangent = net._replace(cost=net.cost + net.quadratic * flow)
    return OpenDirections(tangent, flow < net.upper, flow > net.lower).repaired(np.zeros(len(net.supply)))


@inline_kernel
def _gain(step: int, price: float, start: float, end: float) -> float:
    """Rounded as `cost + mu[tail] - mu[head]` is, so that a reader's own check agrees."""
    return price + end - start if step & 1 else end - (price + start)


@kernel
def _cycle_among(parent: Ints, parent_edge: Ints) -> Ints:
    """The edges of a cycle of parents, which is a negative one; or none."""
    nodes = len(parent)
    walk = np.zeros(nodes, np.int64)
    for start in range(nodes):
        v = start
        while v >= 0 and walk[v] == 0:
            walk[v] = start + 1
            v = parent[v]
        if v >= 0 and walk[v] == start + 1:
            count, w = 0, v
            while count == 0 or w != v:
                count += 1
                walk[nodes - count] = parent_edge[w]
                w = parent[w]
            return walk[nodes - count :]
    return walk[:0]


@kernel
def _relax(
    first: Ints,
    neighbour: Ints,
    edge: Ints,
    is_open: Bools,
    cost: Floats,
    potential: Floats,
    noise: float,
    budget: float,
) -> tuple[bool, Ints]:
    """Give whether the potentials settled, and the edges of a negative cycle if one was met.

    Bellman-Ford, with each pass in topological order of the edges that lose nothing, so that a long chain
    takes one pass: Goldberg and Radzik, "A heuristic improvement of the Bellman-Ford algorithm".
    """
    nodes = len(potential)
    roots, order, path = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    parent, parent_edge = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    cursor, seen, waiting = np.empty(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    for v in range(nodes):
        roots[v], parent[v] = v, -1
    pending, passes, scans, checked = nodes, 0, 0, 0
    while pending > 0 and scans < budget:
        passes += 1
        count = 0
        for root in roots[:pending]:
            depth = -1
            if seen[root] < passes:
                depth, path[0], seen[root], cursor[root] = 0, root, passes, first[root]
            while depth >= 0:
                v = path[depth]
                if cursor[v] == first[v + 1]:
                    order[count] = v
                    count, depth = count + 1, depth - 1
                    continue
                step, w = edge[cursor[v]], neighbour[cursor[v]]
                cursor[v] += 1
                if (
                    is_open[step]
                    and seen[w] < passes
                    and _gain(step, cost[step >> 1], potential[v], potential[w]) >= 0
                ):
                    depth += 1
                    path[depth], seen[w], cursor[w] = w, passes, first[w]
        pending = 0
        for place in range(count - 1, -1, -1):
            v = order[place]
            cursor[v] = -1  # scanned: a later fall has to wait for the next pass
            for slot in range(first[v], first[v + 1]):
                step, w = edge[slot], neighbour[slot]
                price = cost[step >> 1]
                gain = _gain(step, price, potential[v], potential[w])
                if is_open[step] and gain > noise * (abs(price) + abs(potential[v]) + abs(potential[w])):
                    offer = potential[v] - price if step & 1 else potential[v] + price
                    potential[w] = offer if offer < potential[w] else potential[w] - gain
                    parent[w], parent_edge[w] = v, step
                    if cursor[w] < 0 and waiting[w] < passes:
                        waiting[w], roots[pending] = passes, w
                        pending += 1
        scans += count
        if noise > 0 and pending > 0 and scans >= checked + nodes:
            checked, cycle = scans, _cycle_among(parent, parent_edge)
            if len(cycle):
                return False, cycle
    return pending == 0, order[:0]
