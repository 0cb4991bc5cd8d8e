"""Network simplex for linear costs and finite bounds.

It is the default for linear problems, and routes the imbalance in the "spek" projections.

Costs are scaled to 64-bit integers, so potentials are exact, and with strongly feasible trees no basis
repeats, whatever the data. If the scaling drops digits that matter, the same tree goes on with the
reduced costs in their place.

The tree hangs from an artificial root, the last node. It is kept as a preorder list (`after`, `before`)
with each subtree's `size` and `last` node, after Barr, Glover and Klingman, "Enhancements of spanning
tree labelling procedures for network optimization".
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qmcf._support.arithmetic import EPSILON
from qmcf._support.jit import Floats, Ints, inline_kernel, kernel, signed
from qmcf.balance import excess_of
from qmcf.problem import Network

AT_LOWER, AT_UPPER, IDLE = 1, -1, 0  # an idle arc is in the tree, or fixed
ARTIFICIAL = -1
SLICE = 20_000_000  # arcs priced and nodes visited between two looks at the clock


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


class Simplex:
    """Iterate over `pivots()` to the end; `flow()` and `potential()` can be read between its steps."""

    def __init__(self, net: Network) -> None:
        self._net = net
        self._room, self._state = net.upper - net.lower, _first_state(net)
        self._tree = _star(excess_of(net, self._at_bounds()))

    def pivots(self, allowance: Callable[[int], int] = int) -> Iterator[int]:
        """Pivot to the optimum in slices of at most `allowance(wanted)` pivots; yield each count."""
        net, tree = self._net, self._tree
        nodes, arcs = len(net.supply), len(net.cost)
        penalty = 2**60  # above the cost of any path
        cost, block, cursor = net.cost, max(int(math.sqrt(arcs)), 16), 0
        for _ in range(12):
            largest = max(cost.max(initial=0.0), -cost.min(initial=0.0))
            exponent = 59 - (nodes + 1).bit_length() - math.frexp(largest)[1]
            whole = _to_integers(cost, 2.0 ** min(exponent, 1000))
            _price(tree, whole, penalty)
            finished = False
            while not finished:
                count, cursor, finished = _pivot(
                    tree, net.tail, net.head, whole, self._room, self._state, block, cursor, allowance(2**40)
                )
                yield count
            if penalty:  # what still crosses the root is rounding or infeasibility: stop paying for it
                _retire_artificial_arcs(tree)
                penalty = 0
            cost, worst = _reduced_costs(net, self._state, self.potential())
            if worst == 0:
                return
            cost = np.clip(cost, -worst * nodes, worst * nodes)

    def flow(self) -> Floats:
        """The basic flow, computed afresh from the data."""
        flow = self._at_bounds()
        basic = self._tree.arc[self._tree.arc != ARTIFICIAL]
        flow[basic] = 0.0
        _fill_tree(self._tree, self._net, flow, excess_of(self._net, flow))
        return flow

    def potential(self) -> Floats:
        return _potential(self._tree, self._net.cost)

    def unrouted(self) -> float:
        """The norm of the imbalance, which the artificial arcs carry."""
        return _unrouted(self._tree)

    def _at_bounds(self) -> Floats:
        return np.where(self._state == AT_UPPER, self._net.upper, self._net.lower)


@kernel
def _first_state(net: Network) -> Ints:
    state = np.empty(len(net.cost), np.int8)
    for j in range(len(state)):
        full = net.cost[j] < 0 or (net.cost[j] == 0 and net.upper[j] < -net.lower[j])
        state[j] = IDLE if net.lower[j] == net.upper[j] else AT_UPPER if full else AT_LOWER
    return state


@kernel
def _star(excess: Floats) -> Tree:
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
def _to_integers(cost: Floats, factor: float) -> Ints:
    whole = np.empty(len(cost), np.int64)
    for j in range(len(cost)):
        whole[j] = signed(cost[j] * factor)
    return whole


@kernel
def _price(tree: Tree, cost: Ints, penalty: int) -> None:
    root = len(tree.parent) - 1
    v = tree.after[root]
    while v != root:
        if tree.arc[v] == ARTIFICIAL:
            tree.price[v] = 0 if tree.sign[v] > 0 else penalty
        else:
            tree.price[v] = tree.price[tree.parent[v]] - tree.sign[v] * cost[tree.arc[v]]
        v = tree.after[v]


@kernel
def _potential(tree: Tree, cost: Floats) -> Floats:
    root = len(tree.parent) - 1
    potential = np.zeros(root)
    v = tree.after[root]
    while v != root:
        if tree.arc[v] != ARTIFICIAL:
            potential[v] = potential[tree.parent[v]] - tree.sign[v] * cost[tree.arc[v]]
        v = tree.after[v]
    return potential


@kernel
def _reduced_costs(net: Network, state: Ints, potential: Floats) -> tuple[Floats, float]:
    """The reduced costs, with rounding noise as zero, and the largest that calls for a pivot."""
    reduced = np.empty(len(state))
    worst = 0.0
    for j in range(len(state)):
        start, end = potential[net.tail[j]], potential[net.head[j]]
        value = net.cost[j] + (start - end)
        reduced[j] = value if abs(value) > 4 * EPSILON * (abs(net.cost[j]) + abs(start) + abs(end)) else 0.0
        worst = max(worst, -state[j] * reduced[j])
    return reduced, worst


@kernel
def _retire_artificial_arcs(tree: Tree) -> None:
    """Leave each one empty and pointing to the root, so that no cycle can use it."""
    for v in range(len(tree.parent) - 1):
        if tree.arc[v] == ARTIFICIAL:
            tree.sign[v], tree.room_up[v], tree.room_down[v] = 1, np.inf, 0.0


@kernel
def _unrouted(tree: Tree) -> float:
    square = 0.0
    for v in range(len(tree.parent) - 1):
        if tree.arc[v] == ARTIFICIAL:
            square += min(tree.room_up[v], tree.room_down[v]) ** 2
    return np.sqrt(square)


@kernel
def _fill_tree(tree: Tree, net: Network, flow: Floats, excess: Floats) -> None:
    root = len(tree.parent) - 1
    v = tree.before[root]
    while v != root:
        j = tree.arc[v]
        if j != ARTIFICIAL:
            flow[j] = min(max(tree.sign[v] * excess[v] + 0.0, net.lower[j]), net.upper[j])
            excess[tree.parent[v]] += excess[v]
        v = tree.before[v]


@inline_kernel
def _link(after: Ints, before: Ints, one: int, other: int) -> None:
    after[one], before[other] = other, one


@kernel
def _pivot(
    tree: Tree,
    tail: Ints,
    head: Ints,
    cost: Ints,
    room: Floats,
    state: Ints,
    block: int,
    cursor: int,
    most: int,
) -> tuple[int, int, bool]:
    """Pivot until optimal or out of work. Give the pivots, the pricing cursor and whether it is optimal."""
    parent, arc, sign, room_up, room_down, after, before, size, last, price = tree
    arcs, root = len(cost), np.uint32(len(parent) - 1)
    pivots = work = 0
    while work < SLICE and pivots < most:
        # Pricing: the best arc of the next block that has a candidate.
        gain, entering, scanned = 0, -1, 0
        while entering < 0 and scanned < arcs:
            end = min(cursor + block, arcs)
            for j in range(np.uint64(cursor), np.uint64(end)):
                violation = state[j] * (cost[j] + price[tail[j]] - price[head[j]])
                if violation < gain:
                    gain, entering = violation, signed(j)
            scanned += end - cursor
            cursor = end if end < arcs else 0
        if entering < 0:
            return pivots, cursor, True
        pivots += 1
        work += scanned

        # The flow goes down from the apex to `source`, over the entering arc, and up from `target`.
        # Of the tightest arcs, the last in that order leaves, which keeps the tree strongly feasible.
        forward = state[entering] == AT_LOWER
        source, target = (tail[entering], head[entering]) if forward else (head[entering], tail[entering])
        down = up = np.inf
        low, high, low_block, high_block = source, target, source, target
        while low != high:
            work += 2
            if size[low] < size[high]:
                if room_down[low] < down:
                    down, low_block = room_down[low], low
                low = parent[low]
            else:
                if room_up[high] <= up:
                    up, high_block = room_up[high], high
                high = parent[high]
        apex = low
        amount = min(room[entering], min(down, up))
        if amount > 0:
            v = source
            while v != apex:
                room_down[v] -= amount
                room_up[v] += amount
                v = parent[v]
            v = target
            while v != apex:
                room_up[v] -= amount
                room_down[v] += amount
                v = parent[v]
        rises = up == amount
        if not rises and room[entering] == amount:
            state[entering] = -state[entering]
            continue
        top, new_top, anchor = (high_block, target, source) if rises else (low_block, source, target)
        if arc[top] != ARTIFICIAL:
            state[arc[top]] = AT_UPPER if (sign[top] > 0) == rises else AT_LOWER
        state[entering] = IDLE

        # Cut the subtree of `top` out of the list.
        moved, old_last, previous = size[top], last[top], before[top]
        _link(after, before, previous, after[old_last])
        v = parent[top]
        while last[v] == old_last:
            last[v] = previous
            if v == root:
                break
            v = parent[v]
        v = parent[top]
        while v != apex:
            size[v] -= moved
            v = parent[v]
        v = anchor
        while v != apex:
            size[v] += moved
            v = parent[v]

        # Turn over the stem from `new_top` to `top`. Each stem node is listed after the one below it,
        # with what stood before and after that one in its own old subtree.
        v, above, inherited = new_top, anchor, np.int32(entering)
        along = np.int8(1 if tail[entering] == new_top else -1)
        rest = room[entering] - amount
        ahead, behind = (amount, rest) if rises else (rest, amount)
        below_size, tip = np.uint32(0), last[v]
        below_last, below_before, below_after = last[v], before[v], after[last[v]]
        while True:
            upper_node = parent[v]
            parent[v], above = above, v
            arc[v], inherited = inherited, arc[v]
            sign[v], along = along, np.int8(-sign[v])
            room_up[v], room_down[v], ahead, behind = ahead, behind, room_down[v], room_up[v]
            size[v], below_size = moved - below_size, size[v]
            if v == top:
                break
            v = upper_node
            own_last, own_before = last[v], before[v]
            own_after = below_after if own_last == below_last else after[own_last]
            _link(after, before, tip, v)
            tip = below_before
            if own_last != below_last:
                _link(after, before, tip, below_after)
                tip = own_last
            below_last, below_before, below_after = own_last, own_before, own_after

        # Hang it from the anchor as its first child.
        _link(after, before, tip, after[anchor])
        _link(after, before, anchor, new_top)
        v = top
        while v != anchor:
            last[v] = tip
            v = parent[v]
        while last[v] == anchor:
            last[v] = tip
            v = parent[v]

        shift = gain if rises else -gain
        v = new_top
        for _ in range(moved):
            price[v] += shift
            v = after[v]
        work += 2 * signed(moved)
    return pivots, cursor, False
