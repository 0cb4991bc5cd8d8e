"""Max flow on real-valued data, from every excess to its nearest deficits.

It serves the projections, where the paper uses Edmonds and Karp's, and it finds bottlenecks.

Each phase measures the distances to the deficits. At first it then sends Dinic's blocking flow, which moves
only what arrives, along the fewest arcs. But that takes a phase for each length of path. So after a while an
excess is pushed as far as it can get, and goes on from there (Goldberg and Tarjan, "A new approach to the
maximum-flow problem").
"""

from typing import Any, NamedTuple

import numpy as np

from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Bools, Floats, Ints, inline_kernel, kernel, signed, uncompiled
from qmcf.graph.connectivity import adjacency

PATH_WORK = 10_000_000  # arcs on one phase's paths, after which it starts afresh: about a tenth of a second
BLOCKING_PHASES = 32  # more than a network with short paths needs
PUSH_PASSES = 2  # over the edges, after which the distances are worth measuring again


class _Graph(NamedTuple):
    """The result of `adjacency`, with the arcs' bounds and flows."""

    slot_start: Ints
    neighbour: Ints
    edge: Ints
    lower: Floats
    upper: Floats
    flow: Floats


def route(net: Any, flow: Floats, excess: Floats, dust: float = 0.0) -> Bools:
    """Move as much excess as the bounds allow, in place. Give the nodes that can still reach a deficit.

    `net` has each arc's `tail`, `head`, `lower` and `upper`. An excess or deficit up to `dust` is left alone,
    and an excess that cannot arrive may end at any node that is cut off. Each move empties an arc's room, an
    excess or a deficit exactly, and distances only grow, so it ends whatever the rounding. Arrays of decimals
    take the same steps exactly, in plain Python.
    """
    movable, is_exact = net.lower < net.upper, flow.dtype == object
    graph = _Graph(*adjacency(len(excess), net.tail, net.head, movable, movable), net.lower, net.upper, flow)
    measure, block, push = _measure, _block, _push
    if is_exact:
        measure, block, push = uncompiled(_measure), uncompiled(_block), uncompiled(_push)
    distance, phases = np.empty(len(excess), np.int32), 0
    while len(sources := measure(graph, excess, dust, distance, phases >= BLOCKING_PHASES)):
        if phases < BLOCKING_PHASES:
            block(graph, excess, dust, distance, sources, PATH_WORK // (1000 if is_exact else 1))
        else:
            push(graph, excess, dust, distance, sources)
        phases += 1
        checkpoint()
    return distance >= 0


@inline_kernel
def _room(edge: int, lower: Floats, upper: Floats, flow: Floats) -> float:
    j = edge >> 1
    return flow[j] - lower[j] if edge & 1 else upper[j] - flow[j]


@inline_kernel
def _send(amount: float, edge: int, lower: Floats, upper: Floats, flow: Floats) -> bool:
    """Say whether that takes all the room."""
    j, is_full = edge >> 1, _room(edge, lower, upper, flow) <= amount
    if is_full:
        flow[j] = lower[j] if edge & 1 else upper[j]
    else:
        flow[j] = min(max(flow[j] + (-amount if edge & 1 else amount), lower[j]), upper[j])
    return is_full


@kernel
def _measure(graph: _Graph, excess: Floats, dust: float, distance: Ints, of_all: bool) -> Ints:
    """Set each node's distance to a deficit, or -1. Give the excesses that have one, nearest first.

    Unless `of_all`, it stops at the furthest of those.
    """
    slot_start, neighbour, edge, lower, upper, flow = graph
    nodes = len(excess)
    queue, sources = np.empty(nodes, np.uint32), np.empty(nodes, np.uint32)
    found = waiting = 0
    for v in range(nodes):
        distance[v] = -1
        if excess[v] < -dust:
            distance[v], queue[found] = 0, v
            found += 1
        elif excess[v] > dust:
            waiting += 1
    done, reached, last_level = 0, 0, nodes
    while done < found and distance[queue[done]] < last_level:
        v = queue[done]
        done += 1
        for slot in range(slot_start[v], slot_start[v + 1]):
            w = neighbour[slot]
            if distance[w] < 0 and _room(edge[slot] ^ 1, lower, upper, flow) > 0:
                distance[w], queue[found] = distance[v] + 1, w
                found += 1
                if excess[w] > dust:
                    sources[reached] = w
                    reached += 1
                    if reached == waiting and not of_all:
                        last_level = distance[w]
    return sources[:reached]


@kernel
def _block(graph: _Graph, excess: Floats, dust: float, distance: Ints, sources: Ints, budget: int) -> None:
    """Fill the shortest paths, until none is left or they have had `budget` arcs."""
    slot_start, neighbour, edge, lower, upper, flow = graph
    cursor, path = slot_start.copy(), np.empty(len(excess), np.uint32)
    for source in sources:
        depth = 0
        path[0] = source
        while depth >= 0 and excess[source] > dust:
            v = path[depth]
            if excess[v] < -dust:
                if budget < 0:
                    return
                budget -= depth
                amount = min(excess[source], -excess[v])
                for i in range(depth):
                    amount = min(amount, _room(edge[cursor[path[i]]], lower, upper, flow))
                excess[source] -= amount
                excess[v] += amount
                for i in range(depth - 1, -1, -1):
                    if _send(amount, edge[cursor[path[i]]], lower, upper, flow):
                        depth = i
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


@kernel
def _push(graph: _Graph, excess: Floats, dust: float, distance: Ints, sources: Ints) -> None:
    """Each node in turn pushes its excess one step nearer, and raises its own distance if some is left."""
    slot_start, neighbour, edge, lower, upper, flow = graph
    nodes, budget = len(excess), PUSH_PASSES * len(edge)
    ring, front, back = np.empty(nodes, np.uint32), 0, len(sources)
    for k in range(back):
        ring[k] = sources[back - 1 - k]  # the furthest first, so that amounts merge on their way
    while front < back and budget > 0:
        v, nearest = ring[front % nodes], nodes
        front += 1
        for slot in range(slot_start[v], slot_start[v + 1]):
            w, room = neighbour[slot], _room(edge[slot], lower, upper, flow)
            budget -= 1
            if room > 0 and distance[w] >= distance[v]:
                nearest = min(nearest, distance[w])
            elif room > 0 and distance[w] >= 0:
                amount = min(room, excess[v])
                _send(amount, edge[slot], lower, upper, flow)
                if excess[w] <= dust < excess[w] + amount:
                    ring[back % nodes] = w
                    back += 1
                excess[v] -= amount
                excess[w] += amount
                if excess[v] <= dust:
                    break
        if excess[v] > dust and nearest < nodes:
            distance[v], ring[back % nodes] = nearest + 1, v
            back += 1
