"""Gaussian elimination on a weighted graph, with each clique of fill replaced by a random tree.

This is the approximate Cholesky factorisation of Gao, Kyng and Spielman, "Robust and practical solution
of Laplacian equations by approximate elimination". It only adds, multiplies and divides positive
numbers, so it cannot break down however far apart the weights lie. On a forest it is exact.
"""

from typing import NamedTuple

import numpy as np

from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Bools, Floats, Ints, inline_kernel, kernel


class GraphFactor(NamedTuple):
    """L D Lᵀ with L[row, column] = -share. Entries are listed in the order of elimination.

    A flat list suits the one to three entries of most columns: loops that short are dominated by
    mispredicted branches.
    """

    column: Ints
    row: Ints
    share: Floats
    inverse_pivot: Floats

    def apply(self, residual: Floats, out: Floats) -> None:
        _substitute(self.column, self.row, self.share, self.inverse_pivot, residual, out)


@kernel
def _substitute(column: Ints, row: Ints, share: Floats, inverse: Floats, rhs: Floats, x: Floats) -> None:
    for node in range(x.size):
        x[node] = rhs[node]
    for k in range(share.size):
        x[row[k]] += share[k] * x[column[k]]
    for node in range(x.size):
        x[node] *= inverse[node]
    for step in range(share.size):
        back = np.uint64(share.size - 1 - step)
        x[column[back]] += share[back] * x[row[back]]


def eliminate(tail: Ints, head: Ints, weight: Floats, shift: Floats, keep: Bools) -> GraphFactor:
    """Factor the Laplacian plus diag(shift). An edge that is not kept stays on the diagonal alone."""
    ground = shift.copy()
    first, degree = np.full(shift.size, -1, np.int32), np.zeros(shift.size, np.int32)
    halves = 2 * np.count_nonzero(keep)
    ends, following, kept = np.empty(halves, np.uint32), np.empty(halves, np.int32), weight[keep]
    _link(tail, head, weight, keep, first, following, ends, degree, ground)
    waiting = np.arange(shift.size, dtype=np.uint32)
    inverse_pivot = np.zeros(shift.size)
    seed = np.ones(1, np.uint64)
    pieces: list[tuple[Ints, Ints, Floats]] = [(waiting[:0], waiting[:0], kept[:0])]
    while waiting.size:
        checkpoint()
        # Sweeps over the lowest third approximate minimum degree with no priority queue.
        third = waiting.size // 3
        limit = max(2, int(np.partition(degree[waiting], third)[third]))
        column, row, share, left = _sweep(
            waiting, limit, first, following, ends, kept, degree, ground, inverse_pivot, seed
        )
        pieces.append((column, row, share))
        waiting = waiting[:left]
    column, row, share = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return GraphFactor(column, row, share, inverse_pivot)


@kernel
def _link(
    tail: Ints,
    head: Ints,
    weight: Floats,
    keep: Bools,
    first: Ints,
    following: Ints,
    ends: Ints,
    degree: Ints,
    ground: Floats,
) -> None:
    """Chain the half-edges at each node, 2e and 2e + 1 for the e-th kept edge; ground the other edges."""
    half = 0
    for edge in range(weight.size):
        for node in (tail[edge], head[edge]):
            if keep[edge]:
                ends[half], following[half], first[node] = node, first[node], half
                degree[node] += 1
                half += 1
            else:
                ground[node] += weight[edge]


@inline_kernel
def _sort(weight: Floats, half: Ints, count: int) -> None:
    """Shell sort by increasing weight."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            moved_weight, moved_half, j = weight[i], half[i], i
            while j >= gap and weight[j - gap] > moved_weight:
                weight[j], half[j] = weight[j - gap], half[j - gap]
                j -= gap
            weight[j], half[j] = moved_weight, moved_half
        gap //= 3


@kernel
def _sweep(
    waiting: Ints,
    limit: int,
    first: Ints,
    following: Ints,
    ends: Ints,
    weight: Floats,
    degree: Ints,
    ground: Floats,
    inverse_pivot: Floats,
    seed: Ints,
) -> tuple[Ints, Ints, Floats, int]:
    """Eliminate each waiting node whose degree is within the limit; the rest move to the front.

    A new edge takes the place of one that it replaces. An edge that is gone has weight zero.
    """
    column = np.empty(waiting.size * limit, np.uint32)
    row = np.empty(column.size, np.uint32)
    share = np.empty(column.size, np.float64)
    star, heavier = np.empty(limit, np.float64), np.empty(limit + 1, np.float64)
    halves, slot = np.empty(limit, np.int32), np.empty(first.size, np.int32)
    for node in waiting:
        slot[node] = -1
    entries = left = 0
    for node in waiting:
        if degree[node] > limit:
            waiting[left] = node
            left += 1
            continue
        count = 0
        half = first[node]
        while half >= 0:
            if weight[half >> 1] > 0:
                neighbour = ends[half ^ 1]
                if slot[neighbour] < 0:
                    slot[neighbour] = count
                    star[count], halves[count] = weight[half >> 1], half
                    count += 1
                else:
                    star[slot[neighbour]] += weight[half >> 1]
                weight[half >> 1] = 0.0
                degree[neighbour] -= 1
            half = following[half]
        _sort(star, halves, count)
        heavier[count] = 0.0
        for i in range(count - 1, -1, -1):
            heavier[i] = heavier[i + 1] + star[i]
        pivot = heavier[0] + ground[node]
        inverse_pivot[node] = 1 / pivot if pivot > 1e-300 else 0.0  # zero at a floating component's last node
        for i in range(count):
            half = halves[i]
            neighbour = ends[half ^ 1]
            slot[neighbour] = -1
            fraction = star[i] / pivot
            column[entries], row[entries], share[entries] = node, neighbour, fraction
            entries += 1
            ground[neighbour] += fraction * ground[node]
            if fraction * heavier[i + 1] > 0:
                # Join this neighbour to a heavier one, drawn in proportion to its weight.
                seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                draw = (seed[0] >> np.uint64(11)) * 2.0**-53 * heavier[i + 1]
                low, high = i + 1, count - 1
                while low < high:
                    middle = (low + high + 1) >> 1
                    beyond = heavier[middle] > draw
                    low, high = (middle if beyond else low), (high if beyond else middle - 1)
                partner = ends[halves[low] ^ 1]
                ends[half], weight[half >> 1] = partner, fraction * heavier[i + 1]
                following[half], first[partner] = first[partner], half
                degree[partner] += 1
                degree[neighbour] += 1
    return column[:entries], row[:entries], share[:entries], left
