"""Jobs that people bring to a flow solver.

`JOBS[name](scale)` makes one with about `scale` times its arcs.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import qmcf

Ints = NDArray[np.int64]


def transport(points: int, gamma: float, dimension: int = 2, seed: int = 0) -> qmcf.Problem:
    """Mass from one weighted cloud to a narrower, shifted one, at the squared distance."""
    rng = np.random.default_rng(seed)
    here, there = rng.standard_normal((2, points, dimension))
    cost = cdist(here, 0.7 * there + 1, "sqeuclidean")
    give, take = (mass / mass.sum() for mass in 0.5 + rng.random((2, points)))
    tail, head = np.indices(cost.shape).reshape(2, -1)
    return qmcf.Problem(
        tail, head + points, [*give, *-take], cost.ravel() / cost.max(), gamma, name="transport"
    )


def clustering(points: int, clusters: int = 10, seed: int = 0) -> qmcf.Problem:
    """Assign points to centres, equally many to each."""
    rng = np.random.default_rng(seed)
    points -= points % clusters
    cost = cdist(rng.standard_normal((points, 4)), rng.standard_normal((clusters, 4)), "sqeuclidean")
    point, centre = np.indices(cost.shape).reshape(2, -1)
    supply = np.repeat([1, -points // clusters], [points, clusters])
    return qmcf.Problem(
        point, centre + points, supply, np.round(1000 * cost.ravel()), upper=1, name="clustering"
    )


def unwrapping(side: int, seed: int = 0) -> qmcf.Problem:
    """Join the residues of a wrapped, noisy phase image in pairs, or to its border, by the cheapest cuts."""
    rng = np.random.default_rng(seed)
    radius = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, side + 1)] * 2))
    wave = np.exp(1j * (side / 6 * np.exp(-3 * radius**2) + 0.9 * rng.standard_normal(radius.shape)))
    corners = wave[:-1, :-1], wave[:-1, 1:], wave[1:, 1:], wave[1:, :-1]
    winding = sum(np.angle(corners[k] / corners[k - 1]) for k in range(4))
    residue = np.round(np.ravel(winding) / (2 * np.pi))
    # A frame of cells that all stand for the outside.
    one, other = neighbours(np.pad(np.arange(side**2).reshape(side, side), 1, constant_values=side**2))
    one, other = one[one != other], other[one != other]
    cost = np.tile(rng.integers(1, 100, len(one)), 2)
    supply = np.append(residue, -residue.sum())
    return qmcf.Problem(
        np.append(one, other), np.append(other, one), supply, cost, upper=1000, name="unwrapping"
    )


def tracking(frames: int, objects: int = 100, seed: int = 0) -> qmcf.Problem:
    """Link detections into tracks.

    A detection pays if it is used; a track costs to start, to end and to move.
    """
    rng = np.random.default_rng(seed)
    count = frames * objects
    seen = 2 + 2 * np.arange(count).reshape(
        frames, objects
    )  # a detection's way in; the next node is its way out
    start, end, entry = 0, 1, seen.ravel()
    groups = [
        (start, entry, 500, 1),
        (entry, entry + 1, rng.integers(-300, 60, count), 1),
        (entry + 1, end, 500, 1),
        *(
            (
                seen[:-1].ravel() + 1,
                np.roll(seen[1:], step, axis=1).ravel(),
                rng.integers(400, size=count - objects),
                1,
            )
            for step in range(-2, 3)
        ),
        ([start], end, 0, count),
    ]
    tail, head, cost, upper = np.concatenate([np.broadcast_arrays(*group) for group in groups], axis=1)
    supply = np.append([count, -count], np.zeros(2 * count))
    return qmcf.Problem(tail, head, supply, cost, upper=upper, name="tracking")


def lot_sizing(periods: int, seed: int = 0) -> qmcf.Problem:
    """Node 0 is the factory. Each period buys from it at its own price, or stores for the next at 1."""
    rng = np.random.default_rng(seed)
    period, demand = np.arange(1, periods + 1), rng.integers(20, size=periods)
    tail, head = np.append(0 * period, period[:-1]), np.append(period, period[1:])
    cost = np.where(tail == 0, rng.integers(50, 5000, len(tail)), 1)
    supply = np.append(demand.sum(), -demand)
    return qmcf.Problem(tail, head, supply, cost, upper=np.where(tail == 0, 30, 5000), name="lot sizing")


def mesh(side: int, seed: int = 0) -> qmcf.Problem:
    """A two-way lattice in which every node supplies or demands."""
    rng = np.random.default_rng(seed)
    ends = np.array(neighbours(np.arange(side**2).reshape(side, side)))
    tail, head = np.hstack([ends, ends[::-1]])
    capacity = rng.integers(5, 50, len(tail))
    p = qmcf.Problem(
        tail, head, np.zeros(side**2), rng.integers(1, 1000, len(tail)), upper=capacity, name="mesh"
    )
    return p.replace(supply=p.incidence() @ rng.integers(capacity + 1))


def denoising(side: int, weight: float = 0.1, seed: int = 0) -> qmcf.Problem:
    """Total-variation denoising, as its dual. The flow from a pixel to the last node is its clean value."""
    row, column = np.indices((side, side)) / side
    picture = 0.3 * column + (np.hypot(row - 0.5, column - 0.4) < 0.26) + (row + column > 1.3) / 2
    noisy = picture.ravel() + 0.1 * np.random.default_rng(seed).standard_normal(side**2)
    pixel = np.arange(side**2)
    one, other = neighbours(pixel.reshape(side, side))
    tail, head = np.append(one, pixel), np.append(other, np.full(side**2, side**2))
    is_pixel = head == side**2
    bound = np.where(is_pixel, 5, weight)
    return qmcf.Problem(
        tail, head, np.append(noisy, -noisy.sum()), 0, is_pixel, -bound, bound, name="denoising"
    )


def chain(nodes: int, seed: int = 0) -> qmcf.Problem:
    """Five units from one end to the other."""
    supply = np.zeros(nodes)
    supply[[0, -1]] = 5, -5
    cost = np.random.default_rng(seed).integers(1, 100, nodes - 1)
    return qmcf.Problem(np.arange(nodes - 1), np.arange(1, nodes), supply, cost, upper=10, name="chain")


def neighbours(cells: Ints) -> tuple[Ints, Ints]:
    return np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:])


def side_for(side: int, scale: float) -> int:
    return round(side * scale**0.5)


JOBS: dict[str, Callable[[float], qmcf.Problem]] = {
    "transport, gamma 100": lambda scale: transport(side_for(1000, scale), 100),
    "transport, gamma 1": lambda scale: transport(side_for(1000, scale), 1),
    "transport, gamma 0.01": lambda scale: transport(side_for(1000, scale), 0.01),
    "transport, linear": lambda scale: transport(side_for(1000, scale), 0),
    "unwrapping 512": lambda scale: unwrapping(side_for(512, scale)),
    "unwrapping 1024": lambda scale: unwrapping(side_for(1024, scale)),
    "clustering": lambda scale: clustering(round(50_000 * scale)),
    "tracking": lambda scale: tracking(round(500 * scale)),
    "lot sizing": lambda scale: lot_sizing(round(100_000 * scale)),
    "mesh": lambda scale: mesh(side_for(400, scale)),
    "denoising": lambda scale: denoising(side_for(256, scale)),
    "chain": lambda scale: chain(round(100_000 * scale)),
    "linear grid": lambda scale: qmcf.grid_problem(side_for(500, scale), singular=1),
}
