"""The compiled oracle: L and a subgradient in one pass over the arcs."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from qmcf._support import jit
from qmcf._support.jit import Floats, Ints, inline_kernel, kernel, signed, vector_kernel
from qmcf._support.threads import numba_threads
from qmcf.network import Network

GROUP = 4  # arcs are sorted by tail and padded to groups that share one, which halves the scatter
BLOCK = 256  # arcs whose flows stay in the fastest cache between the gather, the clip and the scatter
FLAT = 1e-200  # a linear arc's curvature: dividing by it sends the flow to a bound, without a branch


class Arcs(NamedTuple):
    """A network with finite bounds, laid out for the oracle."""

    group_tail: Ints
    head: Ints
    supply: Floats
    cost: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats


class Workspace(NamedTuple):
    """The arrays that a run of iterations changes."""

    point: Floats
    best_point: Floats
    best_value: Floats
    subgradient: Floats
    """One row for each share of the arcs; the first holds their sum."""
    share_value: Floats
    scratch: Floats


@kernel
def _first_slots(net: Network) -> Ints:
    slot = np.zeros(len(net.supply) + 1, np.int64)
    for v in net.tail:
        slot[v + 1] += 1
    for v in range(len(net.supply)):
        slot[v + 1] = slot[v] + (slot[v + 1] + GROUP - 1) // GROUP * GROUP
    return slot


@kernel
def places(net: Network) -> Ints:
    """Where `lay_out` puts each arc."""
    slot, place = _first_slots(net), np.empty(len(net.tail), np.uint32)
    for j in range(len(place)):
        place[j] = slot[net.tail[j]]
        slot[net.tail[j]] += 1
    return place


@kernel
def lay_out(net: Network) -> Arcs:
    nodes, slot = len(net.supply), _first_slots(net)
    size = slot[nodes]
    group_tail, head = np.empty(size // GROUP, np.uint32), np.empty(size, np.uint32)
    cost, quadratic, lower, upper = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for v in range(nodes):
        for i in range(slot[v], slot[v + 1]):
            group_tail[i // GROUP], head[i], quadratic[i] = v, v, 1.0
    for j in range(len(net.tail)):
        i = slot[net.tail[j]]
        slot[net.tail[j]] += 1
        head[i], cost[i], quadratic[i] = net.head[j], net.cost[j], max(net.quadratic[j], FLAT)
        lower[i], upper[i] = net.lower[j], net.upper[j]
    return Arcs(group_tail, head, net.supply, cost, quadratic, lower, upper)


def new_workspace(arcs: Arcs, point: Floats) -> Workspace:
    """The shares depend on the size alone, so a run repeats exactly on any number of threads."""
    nodes = len(point)
    shares = 1
    while shares < 16 and len(arcs.head) >= 2 * shares * max(50_000, 2 * nodes):
        shares *= 2
    padded = np.zeros((shares, nodes + 16))  # no two threads write to one cache line
    return Workspace(
        point.copy(),
        point.copy(),
        np.array([-np.inf]),
        padded,
        np.zeros(shares),
        np.zeros((shares, BLOCK + 16)),
    )


@inline_kernel
def gather(group_tail: Ints, head: Ints, point: Floats, offset: Any, count: Any, x: Floats) -> None:
    """For a block of arcs, the rise in potential from tail to head."""
    group = np.uint64(GROUP)
    for i in range(np.uint64(0), count, group):
        at_tail = point[group_tail[(offset + i) // group]]
        for k in range(group):
            x[i + k] = point[head[offset + i + k]] - at_tail


@inline_kernel
def scatter(group_tail: Ints, head: Ints, x: Floats, offset: Any, count: Any, outflow: Floats) -> None:
    """Add a block's E x to `outflow`."""
    group = np.uint64(GROUP)
    for i in range(np.uint64(0), count, group):
        out = 0.0
        for k in range(group):
            flow = x[i + k]
            outflow[head[offset + i + k]] -= flow
            out += flow
        outflow[group_tail[(offset + i) // group]] += out


@vector_kernel
def share_range(groups: int, share: int, shares: int) -> tuple[np.uint64, np.uint64]:
    """Where one thread's arcs begin and end, in whole groups."""
    return np.uint64(groups * share // shares * GROUP), np.uint64(groups * (share + 1) // shares * GROUP)


@vector_kernel
def _evaluate_share(
    arcs: Arcs, point: Floats, subgradient: Floats, x: Floats, share: int, shares: int
) -> float:
    group_tail, head, _, cost, quadratic, lower, upper = arcs
    block = np.uint64(BLOCK)
    begin, end = share_range(len(group_tail), share, shares)
    for v in range(len(point)):
        subgradient[v] = 0.0
    value = 0.0
    for offset in range(begin, end, block):
        count = min(block, end - offset)
        gather(group_tail, head, point, offset, count, x)
        for i in range(count):
            j = offset + i
            pull = x[i] - cost[j]
            flow = pull / quadratic[j]
            flow = flow if flow > lower[j] else lower[j]
            flow = flow if flow < upper[j] else upper[j]
            value += flow * (0.5 * quadratic[j] * flow - pull)
            x[i] = flow
        scatter(group_tail, head, x, offset, count, subgradient)
    return value


@vector_kernel
def collect(supply: Floats, workspace: Workspace) -> tuple[float, float]:
    """Sum the shares, and keep the point if it is the best. Give L and the subgradient's norm."""
    point, best_point, best_value, rows, share_value, _ = workspace
    value = share_value[0]
    for share in range(1, len(share_value)):
        value += share_value[share]
        for v in range(len(point)):
            rows[0, v] += rows[share, v]
    square = 0.0
    for v in range(len(point)):
        value -= point[v] * supply[v]
        rows[0, v] -= supply[v]
        square += rows[0, v] * rows[0, v]
    if best_value[0] < value < np.inf:
        best_value[0] = value
        for v in range(len(point)):
            best_point[v] = point[v]
    return value, np.sqrt(square)


def _evaluate(arcs: Arcs, workspace: Workspace) -> tuple[float, float]:
    """The oracle at `workspace.point`: L and the norm of the subgradient, which is left in `workspace`."""
    group_tail, head, supply, cost, quadratic, lower, upper = arcs
    point, best_point, best_value, rows, share_value, scratch = workspace
    shares = len(share_value)
    for s in prange(shares):
        layout = Arcs(group_tail, head, supply, cost, quadratic, lower, upper)  # a tuple cannot cross
        share_value[s] = _evaluate_share(layout, point, rows[s], scratch[s], signed(s), shares)
    # Numba drops a thread's write to an array that it does not see read again.
    return collect(supply, Workspace(point, best_point, best_value, rows, share_value, scratch))


evaluate = kernel(_evaluate)
evaluate_on_threads = jit.parallel_kernel(jit.with_globals(_evaluate, {}, "_evaluate_on_threads"))


@jit.either_way
def unscored(workspace: Workspace, point: Floats) -> Workspace:
    """For a look at another point, which leaves its subgradient in `workspace` but cannot become the best."""
    _, best_point, _, rows, share_value, scratch = workspace
    return Workspace(point, best_point, np.full(1, np.inf), rows, share_value, scratch)


def threads_for(workspace: Workspace) -> AbstractContextManager[bool]:
    """Whether a kernel may run on Numba's threads now, and is large enough to.

    It does so even if there is only one: the compiler may round the plain kernel differently.
    """
    return numba_threads() if len(workspace.share_value) > 1 else nullcontext(False)
