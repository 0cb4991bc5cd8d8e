"""Max flow on real-valued data, by Dinic's blocking flows from every excess to its nearest deficits.

It serves the projections, where the paper uses Edmonds and Karp's, and it decides feasibility.
"""

import numpy as np

from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Bools, Floats, Ints, inline_kernel, kernel, signed, uncompiled
from qmcf.graph.connectivity import adjacency
from qmcf.problem import Network

PATH_WORK = 10_000_000  # arcs on one phase's paths, after which it starts afresh: about a tenth of a second


def route(net: Network, flow: Floats, excess: Floats, dust: float = 0.0) -> Bools:
    """Move as much excess as the bounds allow, in place. Give the nodes that can still reach a deficit.

    An excess or deficit up to `dust` is left alone. Each augmentation empties an arc's room, an excess
    or a deficit exactly, and each phase lengthens the paths, so it ends whatever the rounding. Arrays of
    decimals take the same steps exactly, in plain Python.
    """
    usable = net.lower < net.upper
    slot_start, neighbour, edge = adjacency(len(excess), net.tail, net.head, usable, usable)
    distance = np.empty(len(excess), np.int32)
    phase, budget = (uncompiled(_phase), PATH_WORK // 1000) if flow.dtype == object else (_phase, PATH_WORK)
    while phase(slot_start, neighbour, edge, net.lower, net.upper, flow, excess, dust, distance, budget):
        checkpoint()
    return distance >= 0


@inline_kernel
def _room(edge: int, lower: Floats, upper: Floats, flow: Floats) -> float:
    j = edge >> 1
    return flow[j] - lower[j] if edge & 1 else upper[j] - flow[j]


@kernel
def _phase(
    slot_start: Ints,
    neighbour: Ints,
    edge: Ints,
    lower: Floats,
    upper: Floats,
    flow: Floats,
    excess: Floats,
    dust: float,
    distance: Ints,
    budget: int,
) -> bool:
    nodes = len(excess)
    queue = np.empty(nodes, np.uint32)
    found = sources = 0
    for v in range(nodes):
        distance[v] = -1
        if excess[v] < -dust:
            distance[v] = 0
            queue[found] = v
            found += 1
        elif excess[v] > dust:
            sources += 1
    done = reached = 0
    last_level = nodes
    while done < found and distance[queue[done]] < last_level:
        v = queue[done]
        done += 1
        for slot in range(slot_start[v], slot_start[v + 1]):
            w = neighbour[slot]
            if distance[w] < 0 and _room(edge[slot] ^ 1, lower, upper, flow) > 0:
                distance[w] = distance[v] + 1
                queue[found] = w
                found += 1
                if excess[w] > dust:
                    reached += 1
                    if reached == sources:
                        last_level = distance[w]

    cursor = slot_start.copy()
    path = np.empty(nodes, np.uint32)
    for source in queue[:found]:
        depth = 0
        path[0] = source
        while depth >= 0 and excess[source] > dust:
            v = path[depth]
            if excess[v] < -dust:
                if budget < 0:
                    return True
                budget -= depth
                amount = min(excess[source], -excess[v])
                for i in range(depth):
                    amount = min(amount, _room(edge[cursor[path[i]]], lower, upper, flow))
                excess[source] -= amount
                excess[v] += amount
                for i in range(depth - 1, -1, -1):
                    step = edge[cursor[path[i]]]
                    j = step >> 1
                    if _room(step, lower, upper, flow) <= amount:
                        flow[j] = lower[j] if step & 1 else upper[j]
                        depth = i
                    else:
                        flow[j] = min(max(flow[j] + (-amount if step & 1 else amount), lower[j]), upper[j])
                continue
            slot, end = signed(cursor[v]), signed(slot_start[v + 1])
            if distance[v] == 0:
                slot = end
            while slot < end and not (
                distance[neighbour[slot]] == distance[v] - 1 and _room(edge[slot], lower, upper, flow) > 0
            ):
                slot += 1
            cursor[v] = slot
            if slot < end:
                depth += 1
                path[depth] = neighbour[slot]
            else:
                depth -= 1
                if depth >= 0:
                    cursor[path[depth]] += 1
    return reached > 0
