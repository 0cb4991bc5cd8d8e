"""The basis of the network simplex method: a spanning tree that hangs from an artificial root, the last node.

It is kept as a preorder list (`after`, `before`) with each subtree's `size` and `last` node, after Barr,
Glover and Klingman, "Enhancements of spanning tree labelling procedures for network optimization". It is
always *strongly feasible*: every node can send some flow up to the root.
"""

from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Floats, Ints, kernel, signed
from qmcf.graph.connectivity import adjacency
from qmcf.graph.heap import pop, rise
from qmcf.network import Network

ARTIFICIAL = -1


class Tree(NamedTuple):
    """For each node, its place in the tree and the arc to its parent."""

    parent: Ints
    arc: Ints
    sign: Ints
    """+1 if the arc points to the parent."""
    room_up: Floats
    room_down: Floats
    after: Ints
    before: Ints
    size: Ints
    last: Ints
    price: Ints


@kernel
def star(excess: Floats) -> Tree:
    """Every node sends its excess to the root, or draws its deficit from it."""
    root, count = len(excess), len(excess) + 1
    parent, after, before = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count, np.uint32)
    size, last, arc = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count, np.int32)
    sign, room_up, room_down = np.empty(count, np.int8), np.empty(count), np.empty(count)
    for v in range(count):
        amount = excess[v] if v < root else 0.0
        parent[v], arc[v], size[v], last[v] = root, ARTIFICIAL, 1, v
        after[v], before[v] = (v + 1) % count, (v + root) % count
        sign[v], room_up[v], room_down[v] = (1, np.inf, amount) if amount >= 0 else (-1, -amount, np.inf)
    size[root], last[root] = count, before[root]
    return Tree(parent, arc, sign, room_up, room_down, after, before, size, last, np.zeros(count, np.int64))


@kernel
def set_prices(tree: Tree, cost: Ints, penalty: int) -> None:
    root = len(tree.parent) - 1
    v = tree.after[root]
    while v != root:
        if tree.arc[v] == ARTIFICIAL:
            tree.price[v] = 0 if tree.sign[v] > 0 else penalty
        else:
            tree.price[v] = tree.price[tree.parent[v]] - tree.sign[v] * cost[tree.arc[v]]
        v = tree.after[v]


@kernel
def potential_of(tree: Tree, cost: Floats) -> Floats:
    root = len(tree.parent) - 1
    potential = np.zeros(root)
    v = tree.after[root]
    while v != root:
        if tree.arc[v] != ARTIFICIAL:
            potential[v] = potential[tree.parent[v]] - tree.sign[v] * cost[tree.arc[v]]
        v = tree.after[v]
    return potential


@kernel
def retire_artificial_arcs(tree: Tree) -> None:
    """Leave each one empty and pointing to the root, so that no cycle can use it."""
    for v in range(len(tree.parent) - 1):
        if tree.arc[v] == ARTIFICIAL:
            tree.sign[v], tree.room_up[v], tree.room_down[v] = 1, np.inf, 0.0


@kernel
def unrouted(tree: Tree) -> float:
    square = 0.0
    for v in range(len(tree.parent) - 1):
        if tree.arc[v] == ARTIFICIAL:
            square += min(tree.room_up[v], tree.room_down[v]) ** 2
    return np.sqrt(square)


@kernel
def fill(tree: Tree, net: Network, flow: Floats, excess: Floats) -> None:
    root = len(tree.parent) - 1
    v = tree.before[root]
    while v != root:
        j = tree.arc[v]
        if j != ARTIFICIAL:
            flow[j] = min(max(tree.sign[v] * excess[v] + 0.0, net.lower[j]), net.upper[j])
            excess[tree.parent[v]] += excess[v]
        v = tree.before[v]


@kernel
def nearest_tree(net: Network, flow: Floats, potential: Floats, excess: Floats) -> tuple[Ints, Ints]:
    """The tree that comes nearest to proving a flow optimal: its nodes, parents first, and each one's arc.

    It holds the shortest paths to the deficits, by reduced cost. Arcs inside their bounds come first.
    """
    nodes, one = len(excess), np.uint64(1)
    usable = net.lower < net.upper
    slot_start, neighbour, edge = adjacency(nodes, net.tail, net.head, usable, usable)
    order, arc = np.empty(nodes, np.uint32), np.full(nodes, ARTIFICIAL, np.int32)
    distance, key = np.full(nodes, np.inf), np.empty(nodes + 2)
    node, place = np.empty(nodes + 2, np.uint32), np.empty(nodes, np.uint32)
    settled, size, seed, seeking_deficits = 0, np.uint64(0), 0, True
    reach = 0.0
    while settled < nodes:
        while size == 0:
            if distance[seed] == np.inf and (excess[seed] < 0 or not seeking_deficits):
                distance[seed], size = 0.0, one
                rise(key, node, place, size, seed, 0.0)
            seed += 1
            if seed == nodes:
                seed, seeking_deficits = 0, False
        v, reach = node[1], max(key[1], reach)
        size -= one
        pop(key, node, place, size)
        distance[v], order[settled] = -np.inf, v
        settled += 1
        for slot in range(slot_start[v], slot_start[v + 1]):
            w, j, along = neighbour[slot], edge[slot] >> 1, edge[slot] & 1  # seen from w
            if distance[w] > -1.0 and (flow[j] < net.upper[j] if along else flow[j] > net.lower[j]):
                length = (net.cost[j] if along else -net.cost[j]) + potential[w] - potential[v]
                further = -1.0 if net.lower[j] < flow[j] < net.upper[j] else reach + max(length, 0.0)
                if further < distance[w]:
                    size += np.uint64(distance[w] == np.inf)
                    hole = size if distance[w] == np.inf else np.uint64(place[w])
                    distance[w], arc[w] = further, j
                    rise(key, node, place, hole, w, further)
    return order, arc


@kernel
def grow(net: Network, order: Ints, arc: Ints, flow: Floats, excess: Floats) -> Tree:
    """The tree of these arcs, with each excess sent up it in `flow`.

    An arc that cannot carry its share is left at a bound, and an artificial arc takes its place.
    """
    tree, root = star(excess), len(excess)
    for v in order[::-1]:
        j, amount = arc[v], excess[v]
        if j != ARTIFICIAL:
            sign, parent = (1, net.head[j]) if net.tail[j] == v else (-1, net.tail[j])
            wanted = flow[j] + sign * amount
            moved = min(max(wanted, net.lower[j]), net.upper[j])
            amount = sign * (wanted - moved)
            excess[parent] += excess[v] - amount
            flow[j] = moved
            up, down = net.upper[j] - moved, moved - net.lower[j]
            up, down = (up, down) if sign > 0 else (down, up)
            if amount == 0 and up > 0:
                tree.parent[v], tree.arc[v], tree.sign[v] = parent, j, sign
                tree.room_up[v], tree.room_down[v] = up, down
                tree.size[parent] += tree.size[v]
                continue
        _hang_from_root(tree, v, amount)
    # Each subtree gets a run of places in the preorder.
    free, at = np.zeros(root + 1, np.int64), np.empty(root + 2, np.uint32)
    free[root], at[0], at[root + 1] = 1, root, root
    for v in order:
        place = free[tree.parent[v]]
        at[place], free[v] = v, place + 1
        free[tree.parent[v]] += tree.size[v]
    for place in range(root + 1):
        v = at[place]
        tree.after[v], tree.before[at[place + 1]] = at[place + 1], v
        tree.last[v] = at[place + signed(tree.size[v]) - 1]
    return tree


@kernel
def _hang_from_root(tree: Tree, v: int, excess: float) -> None:
    tree.sign[v], tree.room_up[v], tree.room_down[v] = (
        (1, np.inf, excess) if excess >= 0 else (-1, -excess, np.inf)
    )
