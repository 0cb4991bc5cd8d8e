"""Adjacency lists, components and spanning forests."""

import numpy as np

from qmcf._support.jit import Bools, Ints, inline_kernel, kernel, signed


@kernel
def adjacency(nodes: int, tail: Ints, head: Ints, usable: Bools) -> tuple[Ints, Ints, Ints]:
    """The usable arcs at each node: slots `slot_start[v]:slot_start[v + 1]` hold a neighbour and an edge.

    Edge `2 j` walks along arc j and `2 j + 1` against it.
    """
    slot_start = np.zeros(nodes + 2, np.uint32)
    for j in range(len(tail)):
        if usable[j] and tail[j] != head[j]:
            slot_start[tail[j] + 2] += 1
            slot_start[head[j] + 2] += 1
    for v in range(nodes):
        slot_start[v + 2] += slot_start[v + 1]
    neighbour = np.empty(slot_start[nodes + 1], np.uint32)
    edge = np.empty(slot_start[nodes + 1], np.uint32)
    for j in range(len(tail)):
        if usable[j] and tail[j] != head[j]:
            slot = slot_start[tail[j] + 1]
            neighbour[slot], edge[slot] = head[j], 2 * j
            slot_start[tail[j] + 1] += 1
            slot = slot_start[head[j] + 1]
            neighbour[slot], edge[slot] = tail[j], 2 * j + 1
            slot_start[head[j] + 1] += 1
    return slot_start, neighbour, edge


@inline_kernel
def _find(leader: Ints, v: int) -> int:
    while leader[v] != v:
        leader[v] = leader[leader[v]]
        v = leader[v]
    return v


@inline_kernel
def _join(leader: Ints, v: int, w: int) -> bool:
    """Merge two nodes' sets, and say whether they were apart."""
    one, other = _find(leader, v), _find(leader, w)
    leader[max(one, other)] = min(one, other)
    return one != other


@kernel
def spanning_forest(nodes: int, tail: Ints, head: Ints, candidates: Ints) -> tuple[Ints, Ints]:
    """Take each candidate arc in turn unless it closes a cycle; give each node's component and the arcs.

    A component is named by its lowest node.
    """
    leader = np.empty(nodes, np.int64)
    for v in range(nodes):
        leader[v] = v
    chosen = np.empty(nodes, np.int64)
    count = 0
    for j in candidates:
        if count == nodes - 1:
            break
        if leader[tail[j]] != leader[head[j]] and _join(leader, signed(tail[j]), signed(head[j])):
            chosen[count] = j
            count += 1
    for v in range(nodes):
        leader[v] = leader[leader[v]]
    return leader, chosen[:count]


@kernel
def components(nodes: int, tail: Ints, head: Ints, usable: Bools) -> Ints:
    """Each node's component under the usable arcs, named by its lowest node."""
    leader, parts = np.arange(nodes), nodes
    for j in range(len(tail)):
        if parts <= 1:
            break
        if usable[j] and leader[tail[j]] != leader[head[j]]:
            parts -= _join(leader, signed(tail[j]), signed(head[j]))
    for v in range(nodes):
        leader[v] = leader[leader[v]]
    return leader


@kernel
def is_shallow(nodes: int, tail: Ints, head: Ints, hops: int) -> bool:
    """Whether the first arc's whole component lies within so many arcs of it."""
    level = np.full(nodes, hops + 1, np.int32)
    level[tail[0]] = 0
    for hop in range(hops + 1):
        found = False
        for j in range(len(tail)):
            one, other = level[tail[j]], level[head[j]]
            if min(one, other) == hop and max(one, other) > hop:
                level[tail[j] if one > hop else head[j]], found = hop + 1, True
        if not found:
            return True
    return False
