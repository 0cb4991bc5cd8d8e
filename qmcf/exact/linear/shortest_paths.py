"""Successive shortest paths for linear costs, with each search kept local.

From a node with an excess, Dijkstra's search runs on the reduced costs until it has reached enough deficit.
Only the nodes that it settled change their price. Where supplies and demands lie close together, as in phase
unwrapping, most searches touch a handful of nodes.

Ahuja, Magnanti and Orlin, "Network flows", section 9.7.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Ints, kernel, signed
from qmcf.exact.linear.residual import Residual
from qmcf.graph.heap import pop, rise

FAR = 2**62


class _Search(NamedTuple):
    """What one search needs, kept between them."""

    order: Ints
    """The nodes, in the order in which their excess is routed."""
    distance: Ints
    entry: Ints
    """The slot through which each node was reached."""
    touched: Ints
    heap_key: Ints
    heap_node: Ints
    place: Ints
    """Of each node in the heap."""


def searches(graph: Residual, most: int, edges: int) -> Iterator[tuple[int, int]]:
    """Route every excess, in slices of `most` searches or about so many `edges`. Yield both counts."""
    nodes = len(graph.excess)
    # A random order keeps the last excesses from all lying on one side of the last deficits.
    order = np.random.default_rng(0).permutation(np.flatnonzero(graph.excess > 0)).astype(np.uint32)
    entry, touched, node, place = np.empty((4, nodes + 2), np.uint32)
    search = _Search(order, np.full(nodes, FAR), entry, touched, np.empty(nodes + 2, np.int64), node, place)
    done = 0
    while done < len(order):
        done, count, work = _route(graph, search, done, edges, most)
        yield count, work


@kernel
def _route(graph: Residual, search: _Search, done: int, budget: int, most: int) -> tuple[int, int, int]:
    """Route the excess of `order[done:]`, for at most `most` searches or about `budget` edges.

    Give the new `done`, the searches and the edges. An excess that can reach no deficit stays.
    """
    start, target, reverse, cost, room, excess, price = graph
    order, distance, entry, touched, key, node, place = search
    searches = work = 0
    one = np.uint64(1)
    while done < len(order) and work < budget and searches < most:
        source = order[done]
        if excess[source] <= 0:
            done += 1
            continue
        searches += 1
        distance[source], touched[0], key[1], node[1] = 0, source, 0, source
        count, size, reach, limit, routed = 1, one, 0, FAR, False
        while size > 0:
            v, reach = node[1], key[1]
            size -= one
            pop(key, node, place, size)
            if excess[v] < 0:
                amount, w = min(excess[source], -excess[v]), v
                while w != source:
                    amount, w = min(amount, room[entry[w]]), target[reverse[entry[w]]]
                    work += 1
                w = v
                while w != source:
                    room[entry[w]] -= amount
                    room[reverse[entry[w]]] += amount
                    w = target[reverse[entry[w]]]
                excess[source] -= amount
                excess[v] += amount
                routed = True
                if excess[source] == 0 or excess[v] < 0:
                    break
            base = reach + price[v]
            work += signed(start[v + 1]) - signed(start[v]) + 4
            for slot in range(start[v], start[v + 1]):
                if room[slot] > 0:
                    w = target[slot]
                    further = base + cost[slot] - price[w]
                    if further < distance[w] and further < limit:
                        hole = np.uint64(place[w])
                        if distance[w] == FAR:
                            touched[count] = w
                            count, size = count + 1, size + one
                            hole = size
                        distance[w], entry[w] = further, slot
                        rise(key, node, place, hole, w, further)
                        if excess[w] + excess[source] <= 0:  # the search will end there at the latest
                            limit = further
        for w in touched[:count]:
            price[w] += min(distance[w] - reach, 0)
            distance[w] = FAR
        done += not routed
    return done, searches, work
