"""The compiled inner loop: the oracle, the built-in updates and a stage of iterations."""

from typing import NamedTuple

import numpy as np
from numba import prange

from qmcf._support.jit import Floats, Ints, kernel, parallel_kernel, signed, vector_kernel
from qmcf.problem import Network

STEP_SIZE, STEP_LENGTH, POLYAK, ADAGRAD, RMSPROP, ADAM, NESTEROV = range(7)
ITERATION, BEST, BASE, RISE, IDLE, PATIENCE = range(6)  # the counters; all but the first are Polyak's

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


class Memory(NamedTuple):
    """A built-in rule's parameters and state."""

    code: int
    parameters: Floats
    counters: Floats
    direction: Floats
    """Nesterov's velocity, Adam's mean of the subgradients, or CFM's last direction."""
    squares: Floats
    """The running squares of the subgradients. Polyak's rules keep their best point here instead."""


@kernel
def lay_out(net: Network) -> Arcs:
    nodes = len(net.supply)
    slot = np.zeros(nodes + 1, np.int64)
    for v in net.tail:
        slot[v + 1] += 1
    for v in range(nodes):
        slot[v + 1] = slot[v] + (slot[v + 1] + GROUP - 1) // GROUP * GROUP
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


@vector_kernel
def _evaluate_share(
    arcs: Arcs, point: Floats, subgradient: Floats, x: Floats, share: int, shares: int
) -> float:
    group_tail, head, _, cost, quadratic, lower, upper = arcs
    group, block = np.uint64(GROUP), np.uint64(BLOCK)
    begin = np.uint64(len(group_tail) * share // shares * GROUP)
    end = np.uint64(len(group_tail) * (share + 1) // shares * GROUP)
    for v in range(len(point)):
        subgradient[v] = 0.0
    value = 0.0
    for offset in range(begin, end, block):
        count = min(block, end - offset)
        for i in range(np.uint64(0), count, group):
            at_tail = point[group_tail[(offset + i) // group]]
            for k in range(group):
                x[i + k] = point[head[offset + i + k]] - at_tail
        for i in range(count):
            j = offset + i
            pull = x[i] - cost[j]
            flow = pull / quadratic[j]
            flow = flow if flow > lower[j] else lower[j]
            flow = flow if flow < upper[j] else upper[j]
            value += flow * (0.5 * quadratic[j] * flow - pull)
            x[i] = flow
        for i in range(np.uint64(0), count, group):
            out = 0.0
            for k in range(group):
                flow = x[i + k]
                subgradient[head[offset + i + k]] -= flow
                out += flow
            subgradient[group_tail[(offset + i) // group]] += out
    return value


@vector_kernel
def _collect(supply: Floats, workspace: Workspace) -> tuple[float, float]:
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


@kernel
def evaluate(arcs: Arcs, workspace: Workspace) -> tuple[float, float]:
    """The oracle at `workspace.point`: L and the norm of the subgradient, which is left in `workspace`."""
    shares = len(workspace.share_value)
    for s in range(shares):
        workspace.share_value[s] = _evaluate_share(
            arcs, workspace.point, workspace.subgradient[s], workspace.scratch[s], s, shares
        )
    return _collect(arcs.supply, workspace)


@kernel
def _aim(memory: Memory, point: Floats, value: float, norm: float) -> bool:
    """Keep a level above the best value: raised when half of it is reached, lowered when many tries fail.

    Say whether it was lowered; the point is then back at the best one.
    """
    counters, direction, best_point = memory.counters, memory.direction, memory.squares
    if counters[ITERATION] == 1:
        counters[BEST], counters[BASE] = -np.inf, value
        counters[RISE], counters[PATIENCE] = max(abs(value), norm), 30
    if value > counters[BEST]:
        counters[BEST] = value
        for v in range(len(point)):
            best_point[v] = point[v]
    counters[IDLE] += 1
    reached = value >= counters[BASE] + 0.5 * counters[RISE]
    failed = not reached and counters[IDLE] >= counters[PATIENCE]
    if reached or failed:
        counters[BASE], counters[IDLE] = counters[BEST], 0
        counters[RISE] *= 1.5 if reached else 0.5
    if failed:
        counters[PATIENCE] *= 1.1
        for v in range(len(point)):
            point[v], direction[v] = best_point[v], 0.0
    return failed


@kernel
def update(memory: Memory, point: Floats, value: float, g: Floats, norm: float) -> float:
    """One step of a built-in rule, in place; `rules.py` has the equations. Give the step size."""
    code, parameters, counters, direction, squares = memory
    alpha, beta, gamma = parameters[0], parameters[1], parameters[2]
    counters[ITERATION] += 1
    k, nodes = counters[ITERATION], len(point)
    if code == NESTEROV:
        for v in range(nodes):
            direction[v] = beta * direction[v] + alpha * g[v]
            point[v] += alpha * g[v] + beta * direction[v]
    elif code == POLYAK:
        if np.isnan(gamma) and _aim(memory, point, value, norm):
            return 0.0
        target = counters[BASE] + counters[RISE] if np.isnan(gamma) else gamma
        overlap = previous = square = 0.0
        for v in range(nodes if beta > 0 else 0):
            overlap += direction[v] * g[v]
            previous += direction[v] * direction[v]
        deflection = -beta * overlap / previous if overlap < 0 else 0.0
        for v in range(nodes):
            direction[v] = g[v] + deflection * direction[v]
            square += direction[v] * direction[v]
        if np.isnan(gamma):  # a level above the optimum would be amplified by a short deflected direction
            square = norm * norm
        alpha = alpha * max(target - value, 0.0) / square if square > 0 else 0.0
        for v in range(nodes):
            point[v] += alpha * direction[v]
    elif code in (ADAGRAD, RMSPROP, ADAM):  # they differ only in their weights
        keep, take = (1.0, 1.0) if code == ADAGRAD else (gamma, 1 - gamma)
        size = alpha * np.sqrt(1 - gamma**k) / (1 - beta**k) if code == ADAM else alpha
        for v in range(nodes):
            direction[v] = beta * direction[v] + (1 - beta) * g[v]
            squares[v] = keep * squares[v] + take * g[v] * g[v]
            point[v] += size * direction[v] / np.sqrt(squares[v]) if squares[v] > 0 else 0.0
    else:
        if beta != 0:
            alpha /= k**beta
        if code == STEP_LENGTH:
            alpha = alpha / norm if norm > 0 else 0.0
        for v in range(nodes):
            point[v] += alpha * g[v]
    return alpha


@kernel
def iterate(arcs: Arcs, workspace: Workspace, memory: Memory, trace: Floats) -> int:
    """Run one iteration for each row of `trace` (value, norm, step). Give the count: fewer on overflow."""
    for k in range(len(trace)):
        value, norm = evaluate(arcs, workspace)
        trace[k, 0], trace[k, 1] = value, norm
        trace[k, 2] = update(memory, workspace.point, value, workspace.subgradient[0], norm)
        if not np.isfinite(value):
            return k + 1
    return len(trace)


@parallel_kernel
def iterate_on_threads(arcs: Arcs, workspace: Workspace, memory: Memory, trace: Floats) -> int:
    """`iterate`, with the shares of the arcs on separate threads."""
    group_tail, head, supply, cost, quadratic, lower, upper = arcs
    point, _, _, rows, share_value, scratch = workspace
    shares = len(share_value)
    for k in range(len(trace)):
        for s in prange(shares):
            layout = Arcs(group_tail, head, supply, cost, quadratic, lower, upper)  # a tuple cannot cross
            share_value[s] = _evaluate_share(layout, point, rows[s], scratch[s], signed(s), shares)
        value, norm = _collect(supply, workspace)
        trace[k, 0], trace[k, 1] = value, norm
        trace[k, 2] = update(memory, point, value, rows[0], norm)
        if not np.isfinite(value):
            return k + 1
    return len(trace)
