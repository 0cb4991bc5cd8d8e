"""Orderings of a sparse symmetric matrix: Reverse Cuthill-McKee and multiple minimum degree.

Silva and Oliveira compare the two. `ordering="mmd"` or `"rcm"` chooses one.

An ordering lists the old index of each new row: the reordered matrix is `M[order][:, order]`.
Every function takes a `Graph`, or a square matrix (SciPy or dense) of which only the pattern counts.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qmcf._support.checkpoints import in_child, is_watched
from qmcf._support.errors import InputError
from qmcf._support.jit import Ints, kernel

_u = np.uint64  # an unsigned index skips Numba's wrap-around check
QUICK_ORDERING = 50_000  # entries, up to which minimum degree keeps no limit waiting
LEAST_HUB, HUB_FACTOR = 500, 10  # a hub has more neighbours than that, and than this times the nodes' root


class Graph(NamedTuple):
    """The off-diagonal pattern: node i's neighbours are `indices[indptr[i]:indptr[i + 1]]`, both int32."""

    indptr: Ints
    indices: Ints

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @staticmethod
    def of(matrix: Any) -> Graph:
        """The graph with an edge {i, j} wherever entry (i, j) or (j, i) is nonzero."""
        if isinstance(matrix, Graph):
            return matrix
        from scipy import sparse

        shape = np.shape(matrix)
        if len(shape) != 2 or shape[0] != shape[1]:
            raise InputError(f"an ordering needs a square matrix, not one of shape {shape}")
        pattern = sparse.csr_array(matrix).astype(bool)
        pattern = pattern + pattern.T
        with_diagonal = Graph(pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32))
        return with_diagonal.induced(np.arange(shape[0]))

    def induced(self, nodes: Ints) -> Graph:
        """The subgraph on `nodes`, numbered in that order."""
        label = np.full(self.size, -1, np.int32)
        label[nodes] = np.arange(len(nodes))
        indptr, indices = np.zeros(len(nodes) + 1, np.int32), np.empty_like(self.indices)
        _induce(*self, np.array(nodes, np.int64), label, indptr, indices)
        return Graph(indptr, indices[: indptr[-1]])


def level_structure(matrix: Any, root: int) -> list[Ints]:
    """Group the nodes of a matrix's graph by their distance from a root.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.
    root : int
        A row. Only its component is listed.

    Returns
    -------
    list of numpy.ndarray
        The rows at each distance, from 0.
    """
    graph = Graph.of(matrix)
    queue, ends = np.empty(graph.size, np.int32), np.empty(graph.size, np.int32)
    depth = _sweep(*graph, _node(graph, root), np.zeros(graph.size, np.bool_), queue, 0, ends)
    return [*np.split(queue, ends[:depth])[:-1]]


def pseudo_peripheral_node(matrix: Any, start: int = 0) -> int:
    """A node of a matrix's graph that is nearly as far as possible from some other.

    George and Liu, "An implementation of a pseudoperipheral node finder": move to a node of least
    degree in the last level, for as long as that deepens the level structure.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.
    start : int
        The row to search from, within its component.

    Returns
    -------
    int
    """
    graph = Graph.of(matrix)
    queue, ends = np.empty(graph.size, np.int32), np.empty(graph.size, np.int32)
    _sweep_from_periphery(*graph, _node(graph, start), np.zeros(graph.size, np.bool_), queue, 0, ends)
    return int(queue[0])


def cuthill_mckee(matrix: Any) -> Ints:
    """Number each component level by level from a pseudo-peripheral node, neighbours by rising degree.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.

    Returns
    -------
    numpy.ndarray
        The rows in their new order.
    """
    graph = Graph.of(matrix)
    order = np.empty(graph.size, np.int32)
    _cuthill_mckee(*graph, np.zeros(graph.size, np.bool_), order, np.empty_like(order))
    return order


def reverse_cuthill_mckee(matrix: Any) -> Ints:
    """Cuthill-McKee backwards: the same bandwidth, and an envelope that is never larger.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.

    Returns
    -------
    numpy.ndarray
        The rows in their new order.

    Examples
    --------
    >>> import numpy as np, qmcf
    >>> ring = np.roll(np.eye(8), 1, axis=0) + np.roll(np.eye(8), -1, axis=0)
    >>> qmcf.linalg.bandwidth(ring), qmcf.linalg.bandwidth(ring, qmcf.linalg.reverse_cuthill_mckee(ring))
    (7, 2)
    """
    return cuthill_mckee(matrix)[::-1].copy()


def minimum_degree(matrix: Any) -> Ints:
    """Liu's multiple minimum degree ordering, from SuperLU, which keeps the Cholesky factor sparse.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.

    Returns
    -------
    numpy.ndarray
        The rows in their new order.
    """
    from qmcf.linalg.cholesky import superlu

    rest, others, hubs = without_hubs(Graph.of(matrix))
    if len(rest.indices) > QUICK_ORDERING and is_watched():
        others = others[in_child(superlu.__file__, tuple(rest))]
    elif len(rest.indices):
        others = others[superlu.multiple_minimum_degree(*rest)]
    return np.append(others, hubs).astype(np.int32)


def without_hubs(graph: Graph) -> tuple[Graph, Ints, Ints]:
    """The graph of the other nodes, those nodes, and the hubs.

    A hub is eliminated last in any case, and updating its degree would take quadratic time.
    """
    is_hub = np.diff(graph.indptr) > max(LEAST_HUB, HUB_FACTOR * np.sqrt(graph.size))
    others = np.flatnonzero(~is_hub)
    return graph.induced(others) if is_hub.any() else graph, others, np.flatnonzero(is_hub)


ORDERINGS: dict[str, Callable[[Graph], Ints]] = {
    "mmd": minimum_degree,
    "rcm": reverse_cuthill_mckee,
    "natural": lambda graph: np.arange(graph.size, dtype=np.int32),
}


def check_ordering(name: str) -> None:
    """Refuse a name that is not in `ORDERINGS`."""
    if not isinstance(name, str) or name not in ORDERINGS:
        raise InputError(f"unknown ordering {name!r}; choose from {', '.join(ORDERINGS)}")


def permutation(graph: Graph, ordering: str | Ints) -> Ints:
    """The ordering of that name, or the caller's own once it is checked."""
    if isinstance(ordering, str):
        check_ordering(ordering)
        return ORDERINGS[ordering](graph)
    order = np.asarray(ordering)
    if order.ndim != 1 or not np.array_equal(np.sort(order), np.arange(graph.size)):
        raise InputError(f"an ordering must list each of the {graph.size} rows once, counting from 0")
    return order.astype(np.int32)


def bandwidth(matrix: Any, ordering: str | Ints = "natural") -> int:
    """The largest distance of a nonzero from the diagonal.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.
    ordering : {"natural", "mmd", "rcm"} or array_like
        The order of the rows: as given, by minimum degree, by Reverse Cuthill-McKee, or a permutation.

    Returns
    -------
    int
    """
    return int(_row_widths(matrix, ordering).max(initial=0))


def envelope(matrix: Any, ordering: str | Ints = "natural") -> int:
    """The number of places from each row's first nonzero up to, but without, the diagonal.

    Parameters
    ----------
    matrix : array_like or sparse array
        Square and symmetric. Only the places of its nonzeros count.
    ordering : {"natural", "mmd", "rcm"} or array_like
        The order of the rows: as given, by minimum degree, by Reverse Cuthill-McKee, or a permutation.

    Returns
    -------
    int
    """
    return int(_row_widths(matrix, ordering).sum())


def _row_widths(matrix: Any, ordering: str | Ints) -> Ints:
    graph = Graph.of(matrix)
    graph = graph.induced(permutation(graph, ordering))
    rows = np.repeat(np.arange(graph.size), np.diff(graph.indptr))
    widths = np.zeros(graph.size, np.int64)
    np.maximum.at(widths, rows, rows - graph.indices)
    return widths


def _node(graph: Graph, node: int) -> int:
    if not isinstance(node, int | np.integer) or not 0 <= node < graph.size:
        raise InputError(f"node {node!r} is not one of the graph's {graph.size} nodes, which count from 0")
    return int(node)


@kernel
def _induce(
    indptr: Ints, indices: Ints, nodes: Ints, label: Ints, new_indptr: Ints, new_indices: Ints
) -> None:
    count = 0
    for i in range(len(nodes)):
        for p in range(indptr[nodes[i]], indptr[nodes[i] + 1]):
            j = label[_u(indices[_u(p)])]
            if j >= 0 and j != i:
                new_indices[_u(count)] = j
                count += 1
        new_indptr[i + 1] = count


@kernel
def _sweep(indptr: Ints, indices: Ints, root: int, seen: Any, queue: Ints, begin: int, ends: Ints) -> int:
    """Write the root's component to `queue[begin:]` in Cuthill-McKee order; return its number of levels.

    Level k ends before `queue[ends[k]]`.
    """
    queue[begin], seen[root] = root, True
    head, tail, depth = begin, begin + 1, 0
    while head < tail:
        ends[depth] = level_end = tail
        depth += 1
        while head < level_end and tail < len(queue):
            node, first = queue[_u(head)], tail
            head += 1
            for p in range(indptr[_u(node)], indptr[_u(node + 1)]):
                neighbour = indices[_u(p)]
                if not seen[_u(neighbour)]:
                    seen[_u(neighbour)] = True
                    queue[_u(tail)] = neighbour
                    tail += 1
            gap = tail - first
            while gap > 1:  # Shell sort by degree: plain insertion, except for a hub's many neighbours
                gap = gap // 4 + 1 if gap > 16 else 1
                for k in range(first + gap, tail):
                    new = queue[_u(k)]
                    degree = indptr[_u(new + 1)] - indptr[_u(new)]
                    while k - gap >= first:
                        old = queue[_u(k - gap)]
                        if indptr[_u(old + 1)] - indptr[_u(old)] <= degree:
                            break
                        queue[_u(k)] = old
                        k -= gap
                    queue[_u(k)] = new
        head = level_end
    return depth


@kernel
def _sweep_from_periphery(
    indptr: Ints, indices: Ints, root: int, seen: Any, queue: Ints, begin: int, ends: Ints
) -> int:
    """George and Liu's search, whose last sweep is the ordering. Returns where the component ends."""
    deepest = 1
    while True:
        depth = _sweep(indptr, indices, root, seen, queue, begin, ends)
        end = ends[depth - 1]
        if depth <= deepest:
            return end
        deepest, least = depth, len(queue)
        for k in range(ends[depth - 2], end):
            degree = indptr[queue[k] + 1] - indptr[queue[k]]
            if degree < least:
                root, least = queue[k], degree
        for k in range(begin, end):
            seen[_u(queue[_u(k)])] = False


@kernel
def _cuthill_mckee(indptr: Ints, indices: Ints, seen: Any, order: Ints, ends: Ints) -> None:
    done = len(order) * 0  # not a literal, which would compile the callees a second time
    for start in range(len(order)):
        if not seen[start]:
            done = _sweep_from_periphery(indptr, indices, start, seen, order, done, ends)
