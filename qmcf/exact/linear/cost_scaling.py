"""Cost scaling for linear costs: push and relabel, with a tolerance that shrinks from phase to phase.

A flow is eps-optimal if no edge with room has a reduced cost below -eps. Each phase divides eps, fills the
edges that now gain too much, and pushes the excess that this makes along edges that gain, lowering a node's
price when it has none. It moves flow in bulk, where simplex moves one arc at a time, but its last phases
are slow. So simplex finishes, which also makes the potentials exact.

Goldberg, "An efficient implementation of a scaling minimum-cost flow algorithm".
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Ints, kernel, signed
from qmcf.exact.linear.residual import IntegerNetwork, Residual

LOWEST = -(2**61)
LOOK_AHEAD = 4  # edges; with fewer, flow goes where it has to come back, and with more, walks are wasted
UPDATE_PASSES = 2  # over the network, between two updates of all prices, which then take half the time
VISIT = 8  # edges that could be scanned in the time that it takes to turn to another node


class _Queue(NamedTuple):
    """The nodes with an excess, first in first out, and where each one's scan of its edges has got to."""

    ring: Ints
    cursor: Ints
    state: Ints
    """The ring's front and its length."""


class CostScaling:
    """Run `phase` for ever smaller eps. The flow is left off balance if none is feasible."""

    def __init__(self, integers: IntegerNetwork) -> None:
        self._integers, nodes = integers, len(integers.graph.excess)
        self.finest = 1 / integers.cost_scale
        """The least eps that whole numbers hold."""
        self._queue = _Queue(
            np.empty(nodes + 1, np.uint32), np.empty(nodes, np.uint32), np.zeros(2, np.int64)
        )

    def phase(self, tolerance: float) -> Iterator[int]:
        """Make the flow optimal to within this price. Yield the edges scanned in each slice."""
        graph, queue = self._integers.graph, self._queue
        edges = len(graph.target) + VISIT * len(graph.excess)
        eps = int(np.clip(tolerance * self._integers.cost_scale, 1, -LOWEST // (16 * len(graph.excess))))
        _begin_phase(graph, queue, eps)
        yield edges // 2 + _discharge(graph, queue, eps, UPDATE_PASSES * edges)
        while queue.state[1]:
            _update_prices(graph, queue, eps)
            yield edges + _discharge(graph, queue, eps, UPDATE_PASSES * edges)


@kernel
def _begin_phase(graph: Residual, queue: _Queue, eps: int) -> None:
    start, target, reverse, cost, room, excess, price = graph
    for v in range(len(excess)):
        for slot in range(start[v], start[v + 1]):
            amount = room[slot]
            if amount > 0 and cost[slot] + price[v] - price[target[slot]] < -eps:
                room[slot] = 0
                room[reverse[slot]] += amount
                excess[v] -= amount
                excess[target[slot]] += amount
    _enqueue(graph, queue)


@kernel
def _enqueue(graph: Residual, queue: _Queue) -> None:
    count = 0
    for v in range(len(graph.excess)):
        queue.cursor[v] = graph.start[v]
        if graph.excess[v] > 0:
            queue.ring[count] = v
            count += 1
    queue.state[0], queue.state[1] = 0, count


@kernel
def _update_prices(graph: Residual, queue: _Queue, eps: int) -> None:
    """Lower each price by its distance to a deficit, in steps of eps. An excess that has none is given up."""
    start, target, reverse, cost, room, excess, price = graph
    nodes = len(excess)
    deepest = 4 * nodes + 64
    rank, bucket = np.empty(nodes, np.int32), np.full(deepest + 1, -1, np.int32)
    after, before = np.empty(nodes + 1, np.int32), np.empty(nodes + 1, np.int32)
    waiting = 0
    for v in range(nodes):
        rank[v] = deepest + 1
        waiting += excess[v] > 0
        if excess[v] < 0:
            rank[v], after[v], before[v] = 0, bucket[0], -1
            before[bucket[0]], bucket[0] = v, v
    level, inverse = 0, 1.0 / eps
    queued = nodes - np.count_nonzero(rank)
    while waiting > 0 and queued > 0 and level <= deepest:
        v = bucket[level]
        if v < 0:
            level += 1
            continue
        bucket[level], before[after[v]] = after[v], -1
        waiting, queued = waiting - (excess[v] > 0), queued - 1
        for slot in range(start[v], start[v + 1]):
            w = target[slot]
            if rank[w] > level:
                reduced = price[w] - price[v] - cost[slot]
                further = level if reduced < 0 else min(level + 1 + signed(reduced * inverse), deepest)
                # The reverse edge lies far off in memory, so its room is looked at last.
                if further < rank[w] and reduced >= -eps and room[reverse[slot]] > 0:
                    if rank[w] <= deepest:
                        before[after[w]] = before[w]
                        if before[w] < 0:
                            bucket[rank[w]] = after[w]
                        else:
                            after[before[w]] = after[w]
                    queued += rank[w] > deepest
                    rank[w], after[w], before[w] = further, bucket[further], -1
                    before[bucket[further]], bucket[further] = w, w
    for v in range(nodes):
        price[v] -= min(rank[v], level) * eps
        if rank[v] > deepest and excess[v] > 0:
            excess[v] = 0
    _enqueue(graph, queue)


@kernel
def _discharge(graph: Residual, queue: _Queue, eps: int, budget: int) -> int:
    """Push until no excess is left, or about `budget` edges are scanned."""
    start, target, reverse, cost, room, excess, price = graph
    ring, cursor, state = queue
    front, length = state[0], state[1]
    path, work = np.empty(LOOK_AHEAD, np.uint32), 0
    while length > 0 and work < budget:
        source = ring[front]
        tip, depth = source, 0
        # Walk a few edges that gain before pushing, so that flow is seldom sent where it has to come back.
        while depth < LOOK_AHEAD and excess[tip] >= 0 and work < budget:
            own, best, slot, end = price[tip], LOWEST, cursor[tip], start[tip + 1]
            while slot < end:
                if room[slot] > 0:
                    offer = price[target[slot]] - cost[slot]
                    if offer > own:
                        break
                    if offer > best:
                        best = offer
                slot = np.uint32(slot + 1)
            work += VISIT + signed(slot) - signed(cursor[tip])
            if slot < end:
                cursor[tip], path[depth] = slot, slot
                depth, tip = depth + 1, target[slot]
                if tip == source:
                    break
                continue
            for earlier in range(start[tip], cursor[tip]):
                if room[earlier] > 0:
                    best = max(best, price[target[earlier]] - cost[earlier])
            work += signed(cursor[tip]) - signed(start[tip])
            if depth > 0:
                back = reverse[path[depth - 1]]
                best = max(best, price[target[back]] - cost[back])
            cursor[tip] = start[tip]
            if best <= LOWEST:  # no edge leaves: the excess is given up
                excess[source] = 0
                break
            price[tip] = min(best, own) - eps
            if depth > 0:
                depth -= 1
                tip = target[reverse[path[depth]]]
        v = source
        for k in range(depth):
            slot = path[k]
            w, amount = target[slot], min(room[slot], excess[v])
            room[slot] -= amount
            room[reverse[slot]] += amount
            excess[v] -= amount
            excess[w] += amount
            v = w
            is_new = 0 < excess[w] <= amount and w != source and length < len(ring)
            if is_new and (k == depth - 1 or room[path[k + 1]] < excess[w]):
                back_end = front + length
                ring[back_end if back_end < len(ring) else back_end - len(ring)] = w
                length += 1
        while length > 0 and excess[ring[front]] <= 0:
            front, length = (front + 1 if front + 1 < len(ring) else 0), length - 1
    state[0], state[1] = front, length
    return work
