"""What the pattern alone says of a Cholesky factor: its elimination tree, size and supernodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Floats, Ints, kernel, with_checkpoints
from qmcf.linalg.cholesky.approximate_degree import approximate_minimum_degree
from qmcf.linalg.cholesky.ordering import Graph, permutation, without_hubs

_u = np.uint64  # an unsigned index skips Numba's wrap-around check
QUICK_LAYOUT = 5_000_000  # rows of fronts, up to which placing them keeps no limit waiting
FRONT_FLOPS, ENTRY_FLOPS = (
    1000,
    10,
)  # that could be done in the time of turning to a front, and of gathering it
SHARED_FLOPS = 2e7  # from which a second thread repays its start
FREE_ZEROS, ZERO_SHARE = 8, 0.1  # stored zeros that a wider panel repays: so many, and this share of it


class Elimination(NamedTuple):
    """An ordering, rearranged without changing its fill so that every subtree is a run of columns."""

    graph: Graph
    order: Ints
    parent: Ints
    """The elimination tree: the first row below the diagonal in each column of the factor, or -1."""
    counts: Ints
    """The nonzeros in each column of the factor, with the diagonal."""

    @property
    def nnz(self) -> int:
        return int(self.counts.sum())

    @property
    def flops(self) -> float:
        """The multiplications and additions of one factorisation: n**3 / 3 for a dense matrix."""
        return float(np.square(self.counts, dtype=float).sum())


class Supernodes(NamedTuple):
    """Runs of columns that are stored and factored as one dense panel, column by column."""

    first: Ints  # supernode s has the columns first[s]:first[s + 1]
    row_start: Ints  # and, below them, the rows rows[row_start[s]:row_start[s + 1]]
    rows: Ints
    panel_start: Ints  # where its panel starts among the factor's values
    update_start: Ints  # where its Schur complement waits for the parent, in the workspace
    child: Ints  # its first child, or -1
    sibling: Ints  # the next child of its parent, or -1
    in_parent: Ints  # for each of `rows`, its place among the parent's columns and rows


def analyse(matrix: Any, ordering: str | Ints = "mmd") -> Elimination:
    """Predict the factor under an ordering, in time nearly linear in the nonzeros of the matrix itself."""
    graph = Graph.of(matrix)
    order = permutation(graph, ordering)
    checkpoint()
    parent, label, weight = (np.full(graph.size, fill) for fill in (-1, -1, 1))
    _elimination_tree(*graph.induced(order), parent, label)
    _postorder(parent, weight, label)
    old = np.empty_like(label)
    old[label] = np.arange(graph.size)
    order, parent = order[old], np.where(parent < 0, -1, label[parent])[old]
    counts = np.zeros_like(parent)
    checkpoint()
    _column_counts(*graph.induced(order), parent, np.arange(graph.size), np.full_like(parent, -1), counts)
    return Elimination(graph, order, parent, counts)


def factor_size(matrix: Any, ordering: str | Ints = "natural") -> int:
    """The nonzeros of the Cholesky factor, with its diagonal, counted without factoring.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.
    ordering : {"natural", "mmd", "rcm"} or array_like
        The order of the rows: as given, by minimum degree, by Reverse Cuthill-McKee, or a permutation.

    Returns
    -------
    int

    Examples
    --------
    A hub that is eliminated first joins all the other nodes.

    >>> import numpy as np, qmcf
    >>> star = np.eye(10)
    >>> star[0, :] = star[:, 0] = 1
    >>> qmcf.linalg.factor_size(star), qmcf.linalg.factor_size(star, "mmd")
    (55, 19)
    """
    return analyse(matrix, ordering).nnz


def analyse_within(graph: Graph, flop_limit: float) -> Elimination | None:
    """Analyse under approximate minimum degree; None if a factorisation would exceed `flop_limit`."""
    rest, others, hubs = without_hubs(graph)
    order = approximate_minimum_degree(*rest, flop_limit)
    elimination = None if order is None else analyse(graph, np.append(others[order], hubs))
    return elimination if elimination is not None and elimination.flops <= flop_limit else None


def supernodes(elimination: Elimination) -> tuple[Supernodes, Ints, list[Ints]]:
    """Lay the factor out. Also give the place in it of each entry of `graph.indices`, and three lanes.

    Each lane lists supernodes. The first two can be factored at the same time, and the last after them.
    """
    graph, order, parent, counts = elimination
    owner = np.empty_like(parent)
    _amalgamate(parent, counts, owner)
    first = np.append(np.flatnonzero(np.diff(owner, prepend=-1)), graph.size)
    last, width = first[1:] - 1, np.diff(first)
    below, above = counts[last] - 1, np.where(parent[last] < 0, -1, owner[parent[last]])
    row_start = np.append(0, np.cumsum(below))
    nodes = Supernodes(
        first,
        row_start,
        np.empty(row_start[-1], np.int32),
        np.append(0, np.cumsum(width * (width + below))),
        np.zeros_like(above),
        np.full_like(above, -1),
        np.full_like(above, -1),
        np.empty(row_start[-1], np.int32),
    )
    slots = with_checkpoints(_place_rows, len(nodes.rows) > QUICK_LAYOUT)(graph, order, owner, above, nodes)
    work = (
        width * np.square(width + below, dtype=float) + ENTRY_FLOPS * np.square(width + below) + FRONT_FLOPS
    )
    lane = _lanes(above, work) if work.sum() > SHARED_FLOPS else np.full(len(above), 2)
    _place_updates(above, below, lane, nodes)
    return nodes, slots, [np.flatnonzero(lane == k) for k in range(3)]


@kernel
def _elimination_tree(indptr: Ints, indices: Ints, parent: Ints, shortcut: Ints) -> None:
    """Liu's algorithm: row i adopts the root of every subtree in which it has a nonzero."""
    for i in range(len(parent)):
        for p in range(indptr[i], indptr[i + 1]):
            j = np.int64(indices[_u(p)])
            while 0 <= j < i:
                following = shortcut[_u(j)]
                shortcut[_u(j)] = i
                if following < 0:
                    parent[_u(j)] = i
                j = following


@kernel
def _postorder(parent: Ints, weight: Ints, label: Ints) -> None:
    """Give each subtree a run of labels that ends at its root; children keep their order."""
    for j in range(len(parent)):
        if parent[j] >= 0:
            weight[parent[j]] += weight[j]
    free = len(parent) - 1
    for j in range(len(parent) - 1, -1, -1):
        if parent[j] < 0:
            label[j] = free
            free -= weight[j]
        else:
            label[j] = weight[parent[j]]
            weight[parent[j]] -= weight[j]
        weight[j] = label[j] - 1  # from here on: the highest label left for j's children


@kernel
def _column_counts(
    indptr: Ints, indices: Ints, parent: Ints, merged: Ints, latest: Ints, counts: Ints
) -> None:
    """After Gilbert, Ng and Peyton. Row i of the factor is the union of the tree's paths from its
    nonzeros up to i. Put +1 on each nonzero, -1 where two consecutive paths meet and -1 above i:
    the sum over a column's subtree is then the number of rows that pass through it.
    """
    for j in range(len(parent)):
        if latest[j] < 0:
            counts[j] += 1
        for p in range(indptr[j], indptr[j + 1]):
            i = indices[_u(p)]
            if i > j:
                counts[j] += 1
                meeting = latest[_u(i)]
                latest[_u(i)] = j
                if meeting >= 0:
                    while merged[_u(meeting)] != meeting:
                        merged[_u(meeting)] = merged[_u(merged[_u(meeting)])]
                        meeting = merged[_u(meeting)]
                    counts[_u(meeting)] -= 1
        if parent[j] >= 0:
            merged[j] = parent[j]
            counts[parent[j]] += counts[j] - 1


@kernel
def _amalgamate(parent: Ints, counts: Ints, owner: Ints) -> None:
    """Join a column to the run of its last child, if the panel then stores few explicit zeros."""
    current, width, zeros = -1, 0, 0
    for j in range(len(parent)):
        joins = False
        if j > 0 and parent[j - 1] == j:
            added = width * (counts[j] + 1 - counts[j - 1])
            zeros += added
            joins = added == 0 or zeros <= FREE_ZEROS + ZERO_SHARE * width * (counts[j] + width / 2)
        if not joins:
            current, width, zeros = current + 1, 0, 0
        owner[j] = current
        width += 1


@kernel
def _place_rows(graph: Graph, order: Ints, owner: Ints, above: Ints, nodes: Supernodes) -> Ints:
    """Append each row in turn to the supernodes on its paths, so that their rows come out sorted.

    Give each entry's place among the factor's values, or -1 above the diagonal.
    """
    indptr, indices = graph
    first, row_start, rows, panel_start, _, _, _, in_parent = nodes
    filled, label, slots = row_start.copy(), np.full(len(order), -1), np.full(len(indices), -1)
    for i in range(len(order)):
        label[order[i]] = i
        for p in range(indptr[order[i]], indptr[order[i] + 1]):
            j = label[indices[p]]
            if j < 0:  # a later row
                continue
            s, from_child = owner[j], -1
            while True:
                width = first[s + 1] - first[s]
                is_new = s != owner[i] and (filled[s] == row_start[s] or rows[filled[s] - 1] != i)
                if is_new:
                    rows[filled[s]] = i
                    filled[s] += 1
                place = i - first[s] if s == owner[i] else width + filled[s] - 1 - row_start[s]
                if from_child < 0:
                    height = width + row_start[s + 1] - row_start[s]
                    slots[p] = panel_start[s] + (j - first[s]) * height + place
                else:
                    in_parent[from_child] = place
                if not is_new:
                    break
                s, from_child = above[s], filled[s] - 1
    return slots


@kernel
def _lanes(above: Ints, work: Floats) -> Ints:
    """Cut after some supernode. Its ancestors must wait, and the others on either side are independent."""
    waiting, done, total = np.zeros(len(above)), 0.0, work.sum()
    for s in range(len(above) - 1, -1, -1):
        if above[s] >= 0:
            waiting[s] = waiting[above[s]] + work[above[s]]
    cut, shortest = 0, np.inf
    for s in range(len(above)):
        done += work[s]
        span = max(done + waiting[s], total - done)
        if span < shortest:
            cut, shortest = s, span
    lane = np.zeros(len(above), np.int64)
    lane[cut + 1 :] = 1
    while above[cut] >= 0:
        cut = above[cut]
        lane[cut] = 2
    return lane


@kernel
def _place_updates(above: Ints, below: Ints, lane: Ints, nodes: Supernodes) -> None:
    """Each lane has a stack for even depths and one for odd: a parent writes while its children are read."""
    stack, top, peak = 2 * lane, np.zeros(6, np.int64), np.zeros(6, np.int64)
    for s in range(len(above) - 1, -1, -1):
        if above[s] >= 0:
            stack[s] += 1 - stack[above[s]] % 2
            nodes.sibling[s] = nodes.child[above[s]]
            nodes.child[above[s]] = s
    for s in range(len(above)):
        nodes.update_start[s] = top[stack[s]]
        top[stack[s]] += below[s] * below[s]
        peak[stack[s]] = max(peak[stack[s]], top[stack[s]])
        c = nodes.child[s]
        while c >= 0:
            if lane[c] == lane[s]:
                top[stack[c]] -= below[c] * below[c]
            c = nodes.sibling[c]
    bottom = np.cumsum(peak) - peak
    for s in range(len(above)):
        nodes.update_start[s] += bottom[stack[s]]
