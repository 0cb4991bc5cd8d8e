"""Networks like those on which papers compare min-cost flow solvers, and three kinds to check the tuning on.

The sizes follow Kovács, "Minimum-cost flow algorithms: an experimental evaluation". `FAMILIES[name](scale)`
makes one with about `scale` times its arcs.
"""

from collections.abc import Callable

import numpy as np
from jobs import denoising, neighbours, side_for, transport
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

import qmcf

Arcs = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]
"""Tails, heads, costs and capacities."""


def _network(name: str, supply: ArrayLike, *groups: Arcs) -> qmcf.Problem:
    columns = [np.reshape(np.broadcast_arrays(*group), (4, -1)) for group in groups]
    tail, head, cost, upper = np.concatenate(columns, axis=1)
    return qmcf.Problem(tail.astype(int), head.astype(int), supply, cost, upper=upper, name=name)


def torus(nodes: int, degree: int = 8, seed: int = 0) -> qmcf.Problem:
    """After Goldberg's GOTO: all that fits through a long grid, in which the longer steps are the narrower.

    Columns are rings of cheap arcs. A dear path through every node makes it feasible.
    """
    rng, rows = np.random.default_rng(seed), round(nodes ** (1 / 3))
    cells = np.arange(nodes // rows * rows).reshape(rows, -1)
    source, sink, across = 0, cells.size - 1, max(1, degree // 4)
    along, groups = min(degree - across, cells.shape[1]) - 1, []
    for step in range(1, along + 1):
        tail, widest = cells[:, :-step], 1000 ** (1 - (step - 1) / (along + 1))
        cost, capacity = rng.integers(10_000, size=tail.shape), np.ceil(widest * rng.random(tail.shape))
        groups += [(tail, tail + step, cost, capacity)]
        groups += [(source, cells[1:, step - 1], cost[1:, 0], widest // 1)]
        groups += [(cells[:-1, -step], sink, cost[:-1, -1], widest // 1)]
    for step in range(1, across + 1):
        cost, capacity = rng.integers(8, size=cells.shape), rng.integers(1, 1001, cells.shape)
        groups += [(cells, np.roll(cells, -step, axis=0), cost, capacity)]
    supply = np.zeros(cells.size)
    supply[[source, sink]] = (total := 1000 * rows * max(1, along // 4)), -total
    path = cells.T.ravel()
    return _network("torus", supply, *groups, (path[:-1], path[1:], 10_000 // rows, total))


def sparse_random(nodes: int, seed: int = 0) -> qmcf.Problem:
    """After NETGEN-8: eight arcs a node, of which one lies on a dear ring, and √nodes sources and sinks."""
    rng, ends = np.random.default_rng(seed), round(nodes**0.5)
    supply = np.zeros(nodes)
    supply[rng.choice(nodes, 2 * ends, replace=False)] = np.repeat([1000, -1000], ends)
    ring, (tail, head) = rng.permutation(nodes), rng.integers(nodes, size=(2, 7 * nodes))
    random = tail, head, rng.integers(1, 10_001, len(tail)), rng.integers(1, 1001, len(tail))
    return _network("sparse random", supply, (ring, np.roll(ring, -1), 10_000, 1000 * ends), random)


def earth_mover(side: int, seed: int = 0) -> qmcf.Problem:
    """Turn one smooth picture into another, by moving grey along the lattice at 1 a step."""
    rng = np.random.default_rng(seed)
    blobs = gaussian_filter(rng.standard_normal((side, side)), side / 8).ravel()
    supply = np.rint(100 * (blobs - blobs.mean()) / blobs.std() + rng.uniform(-20, 20, side**2))
    supply[-1] -= supply.sum()
    one, other = neighbours(np.arange(side**2).reshape(side, side))
    ample = np.abs(supply).sum()
    return _network("earth mover", supply, (one, other, 1, ample), (other, one, 1, ample))


def roads(junctions: int, seed: int = 0) -> qmcf.Problem:
    """Two-way roads between near points, a little more than a tree, with trips between a tenth of them."""
    rng = np.random.default_rng(seed)
    place = rng.random((junctions, 2))
    corners = Delaunay(place).simplices
    one, other = np.unique(np.sort([corners.ravel(), np.roll(corners, 1, axis=1).ravel()], axis=0), axis=1)
    length = np.hypot(*(place[one] - place[other]).T) * junctions**0.5
    tree = minimum_spanning_tree(coo_array((length, (one, other)), shape=(junctions,) * 2)).tocsr()
    is_built = (tree[one, other] > 0) | (rng.random(len(one)) < 0.1)
    one, other, length = one[is_built], other[is_built], length[is_built]
    supply = rng.integers(-50, 51, junctions) * (rng.random(junctions) < 0.1)
    supply[0] -= supply.sum()
    p = _network("roads", supply, (one, other, length, np.inf), (other, one, length, np.inf))
    return p.replace(quadratic=p.cost * rng.uniform(0.001, 0.01, p.arcs))


def curved(p: qmcf.Problem, share: float, seed: int = 0) -> qmcf.Problem:
    """On that share of the arcs, the marginal cost about doubles over the capacity or 1,000 units."""
    rng = np.random.default_rng(seed)
    doubling = p.cost.clip(min=1) / p.upper.clip(max=1000)
    return p.replace(
        quadratic=np.where(rng.random(p.arcs) < share, doubling * rng.uniform(0.5, 2, p.arcs), 0)
    )


def narrow_grid(length: int, width: int = 8, seed: int = 0) -> qmcf.Problem:
    """A two-way strip that is fed at one end and drained at the other."""
    rng, cells = np.random.default_rng(seed), np.arange(length * width).reshape(length, width)
    supply = np.zeros(cells.size)
    supply[cells[0]], supply[cells[-1]] = 100, -100
    ends = np.array(neighbours(cells))
    tail, head = np.hstack([ends, ends[::-1]])
    cost, capacity = rng.integers(1, 1000, len(tail)), rng.integers(100, 300, len(tail))
    return _network("narrow grid", supply, (tail, head, cost, capacity))


def time_expanded(periods: int, places: int = 400, seed: int = 0) -> qmcf.Problem:
    """Stock starts at some places and is due at others. It waits, or takes links that last a few periods."""
    rng, at = np.random.default_rng(seed), np.arange(periods * places).reshape(periods, places)
    groups: list[Arcs] = [(at[:-1], at[1:], 1, 10**6)]
    for lasts in (1, 2, 3):
        cost = rng.integers(10, 100, places) + rng.integers(10, size=(periods - lasts, places))
        groups += [(at[:-lasts], at[lasts:, rng.permutation(places)], cost, rng.integers(1, 20, places))]
    supply = np.zeros(at.shape)
    supply[: periods // 2] = rng.integers(100, size=(periods // 2, places)) * (rng.random(places) < 0.1)
    supply[-(periods // 2) :] -= supply[: periods // 2, rng.permutation(places)] // 4
    supply[-1] -= supply.sum(axis=0).clip(min=0)  # the rest stays, or is cleared at a price
    supply[0] -= supply.sum(axis=0).clip(max=0)
    return _network("time-expanded", supply.ravel(), *groups)


def sparse_assignment(workers: int, choices: int = 10, seed: int = 0) -> qmcf.Problem:
    """Each worker can do a few of the tasks, one of which completes a perfect matching."""
    rng = np.random.default_rng(seed)
    task = np.column_stack([rng.permutation(workers), rng.integers(workers, size=(workers, choices - 1))])
    arcs = np.arange(workers)[:, None], workers + task, rng.integers(1, 10_000, task.shape), 1
    return _network("sparse assignment", np.repeat([1, -1], workers), arcs)


FAMILIES: dict[str, Callable[[float], qmcf.Problem]] = {
    "torus 2^14": lambda scale: torus(round(2**14 * scale)),
    "torus 2^12, dense": lambda scale: torus(round(2**12 * scale), 64),
    "torus 2^14, half quadratic": lambda scale: curved(torus(round(2**14 * scale)), 0.5),
    "torus 2^14, quadratic": lambda scale: curved(torus(round(2**14 * scale)), 1),
    "sparse random 2^16": lambda scale: sparse_random(round(2**16 * scale)),
    "sparse random 2^18": lambda scale: sparse_random(round(2**18 * scale)),
    "earth mover": lambda scale: earth_mover(side_for(256, scale)),
    "roads": lambda scale: roads(round(32_000 * scale)),
    "transport in 5 dimensions, gamma 100": lambda scale: transport(side_for(600, scale), 100, 5),
    "denoising, strong": lambda scale: denoising(side_for(180, scale), 0.4),
    "narrow grid": lambda scale: narrow_grid(round(4000 * scale)),
    "time-expanded": lambda scale: time_expanded(round(200 * scale)),
    "sparse assignment": lambda scale: sparse_assignment(round(30_000 * scale)),
}
