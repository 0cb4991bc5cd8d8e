"""A first guess at the potentials of a transport problem, from the same problem on a sample of its nodes.

In a transport problem every arc leads from a source to a sink. Prices vary slowly from one node to a similar
one, so letting one node stand for four like it gets them nearly right, at a sixteenth of the arcs. "auto"
uses the guess to pick a working set. The idea is that of Mérigot, "A multiscale approach to optimal
transport".
"""

from collections.abc import Callable

import numpy as np

from qmcf._support.jit import Bools, Floats, Ints, kernel
from qmcf.problem import Network, restrict

SHARE = 4  # one node in so many is kept
LEAST_DEGREE = 100  # of one side's nodes, for the other side to be thinned
LANDMARKS = 5
_SPREAD_BITS = np.sum([(np.arange(1024) >> bit & 1) << bit * LANDMARKS for bit in range(10)], axis=0)


def sampled_potentials(net: Network, solve: Callable[[Network], Floats | None]) -> Floats | None:
    """None unless the network is a dense transport problem. `solve` gives a linear problem's potentials."""
    nodes, arcs = np.count_nonzero(net.supply), len(net.cost)
    sources, sinks = net.supply > 0, net.supply < 0
    if not (sources.any() and sinks.any() and is_transport(net)):
        return None
    kept, supply = sources | sinks, net.supply.copy()
    for side, other in ((sources, sinks), (sinks, sources)):
        size = np.abs(net.supply) * side
        light = np.flatnonzero(side & (size <= 10 * size.sum() / np.count_nonzero(side)))
        others = np.count_nonzero(other)
        if arcs >= LEAST_DEGREE * others and len(light) >= max(LEAST_DEGREE, others / 8):
            light = light[_by_likeness(net, light, np.flatnonzero(other))]
            starts = np.arange(0, len(light), SHARE)
            chosen = light[np.minimum(starts + SHARE // 2, len(light) - 1)]
            kept[light], supply[chosen] = False, np.add.reduceat(net.supply[light], starts)
            kept[chosen] = True
    if 2 * np.count_nonzero(kept) > nodes:
        return None
    number = (np.cumsum(kept) - 1).astype(np.uint32)
    sample = restrict(net, _arcs_among(net, kept))
    supply = supply[kept] / SHARE  # so that a bound as large as a node's supply stays so
    coarse = solve(sample._replace(tail=number[sample.tail], head=number[sample.head], supply=supply))
    if coarse is None:
        return None
    potential = np.where(sources, -np.inf, np.inf)
    if nodes < len(potential):  # a node with no supply may be on either side
        potential[net.tail] = -np.inf
    potential[kept] = coarse
    _interpolate(net, kept, potential)
    return np.where(np.isfinite(potential), potential, 0.0)


def _by_likeness(net: Network, nodes: Ints, opposite: Ints) -> Ints:
    """An order in which neighbours have similar costs to a few landmarks: Morton's, on the ranks of those."""
    landmark = np.full(len(net.supply), -1, np.int8)
    landmark[np.random.default_rng(0).permutation(opposite)[:LANDMARKS]] = np.arange(LANDMARKS)[
        : len(opposite)
    ]
    costs, code = _costs_to_landmarks(net, landmark)[nodes], np.zeros(len(nodes), np.int64)
    for k in range(1, LANDMARKS):
        rank = np.empty(len(nodes), np.int64)
        rank[np.argsort(costs[:, k] - costs[:, 0])] = np.arange(len(nodes)) * 1024 // len(nodes)
        code |= _SPREAD_BITS[rank] << k
    return np.argsort(code)


@kernel
def _costs_to_landmarks(net: Network, landmark: Ints) -> Floats:
    costs = np.zeros((len(landmark), LANDMARKS))
    for j in range(len(net.cost)):
        if landmark[net.head[j]] >= 0:
            costs[net.tail[j], landmark[net.head[j]]] = net.cost[j]
        if landmark[net.tail[j]] >= 0:
            costs[net.head[j], landmark[net.tail[j]]] = net.cost[j]
    return costs


@kernel
def is_transport(net: Network) -> bool:
    """Whether every arc leads from a source to a sink, and may be empty."""
    for j in range(len(net.cost)):
        if net.supply[net.tail[j]] < 0 or net.supply[net.head[j]] > 0 or net.lower[j] != 0:
            return False
    if net.supply.all():
        return True
    is_passed = np.zeros(len(net.supply), np.int8)
    for j in range(len(net.cost)):
        is_passed[net.tail[j]] |= 1
        is_passed[net.head[j]] |= 2
    return is_passed.max() < 3


@kernel
def _arcs_among(net: Network, kept: Bools) -> Ints:
    arcs, count = np.empty(len(net.cost) + 1, np.uint32), np.uint64(0)
    for j in range(len(net.cost)):
        arcs[count] = j
        count += np.uint64(kept[net.tail[j]] & kept[net.head[j]] & (net.upper[j] > 0))
    return arcs[:count]


@kernel
def _interpolate(net: Network, kept: Bools, potential: Floats) -> None:
    """Each node that was left out gets the price at which its best arc to the sample just ties."""
    for j in range(len(net.cost)):
        t, h = net.tail[j], net.head[j]
        if kept[t] != kept[h] and net.upper[j] > 0:
            if kept[h]:
                potential[t] = max(potential[t], potential[h] - net.cost[j])
            else:
                potential[h] = min(potential[h], potential[t] + net.cost[j])
