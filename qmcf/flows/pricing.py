"""Potentials under which no open direction is profitable, or the cycle that rules them out.

A direction of a linear arc is open when no bound worth the name stops it. L(mu) is finite only if the
reduced cost is non-negative along every open direction: a shortest-path problem.
"""

import numpy as np

from qmcf._jit import Bools, Floats, Ints, kernel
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

    def lower(self, potential: Floats) -> Cycle | None:
        """Lower the potentials in place until no open direction gains more than rounding, or give a cycle."""
        net = self._net
        gains = np.repeat(net.tail == net.head, 2) & self._open
        edges: Ints = np.flatnonzero(gains & (np.column_stack([net.cost, -net.cost]).ravel() < 0))[:1]
        if not len(edges):
            edges = _relax(*self._graph, self._open, net.cost, potential, 2 * EPSILON, np.inf)[1]
        if not len(edges):
            return None
        arcs, directions = edges >> 1, 1 - 2 * (edges & 1)
        return Cycle(arcs, directions, float(net.cost[arcs] @ directions))

    def repaired(self, potential: Floats) -> Floats:
        """Nearby potentials with a finite L. Where floats allow it, not even rounding is left to gain."""
        close = potential.copy()
        _relax(*self._graph, self._open, self._net.cost, close, 2 * EPSILON, np.inf)
        exact = close.copy()
        settled, _ = _relax(*self._graph, self._open, self._net.cost, exact, 0.0, 20.0 * len(exact))
        return exact if settled else close


def prices_of(net: Network, flow: Floats) -> Floats:
    """The potentials that prove an optimal flow: shortest distances at its marginal costs."""
    tangent = net._replace(cost=net.cost + net.quadratic * flow)
    return OpenDirections(tangent, flow < net.upper, flow > net.lower).repaired(np.zeros(len(net.supply)))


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
    """Bellman-Ford with a queue. Give whether it settled, and the edges of a negative cycle if it met one."""
    nodes = len(potential)
    queue = np.empty(nodes, np.int64)
    waiting = np.empty(nodes, np.bool_)
    parent = np.empty(nodes, np.int64)
    parent_edge = np.empty(nodes, np.int64)
    walk = np.empty(nodes, np.int64)
    for v in range(nodes):
        queue[v], waiting[v], parent[v] = v, True, -1
    taken, added = 0, nodes
    while taken < added and taken < budget:
        v = queue[taken % nodes]
        taken += 1
        waiting[v] = False
        for slot in range(first[v], first[v + 1]):
            step, w = edge[slot], neighbour[slot]
            if not is_open[step]:
                continue
            price = cost[step >> 1]
            # Written as `cost + mu[tail] - mu[head]` rounds, so that a reader's own check agrees.
            gain = price + potential[w] - potential[v] if step & 1 else potential[w] - (price + potential[v])
            if gain > noise * (abs(price) + abs(potential[v]) + abs(potential[w])):
                offer = potential[v] - price if step & 1 else potential[v] + price
                potential[w] = offer if offer < potential[w] else potential[w] - gain
                parent[w], parent_edge[w] = v, step
                if not waiting[w]:
                    waiting[w] = True
                    queue[added % nodes] = w
                    added += 1
        if noise > 0 and taken % nodes == 0:  # a cycle among the parents is a negative one
            for v in range(nodes):
                walk[v] = -1
            for start in range(nodes):
                v = start
                while v >= 0 and walk[v] < 0:
                    walk[v] = start
                    v = parent[v]
                if v >= 0 and walk[v] == start:
                    count, w = 0, v
                    while count == 0 or w != v:
                        count += 1
                        queue[nodes - count] = parent_edge[w]
                        w = parent[w]
                    return False, queue[nodes - count :]
    return taken == added, queue[:0]
