"""Seeded random instances: the paper's Algorithm 2, and grids."""

import numpy as np

from qmcf._errors import InputError
from qmcf._monitor import check_number
from qmcf.problem import Problem, check_size


def random_problem(
    nodes: int = 100, arcs: int = 1100, singular: float = 0.0, active: float = 0.5, seed: int = 0
) -> Problem:
    """Algorithm 2 of Miccinesi and Toloni: a random multigraph with a flow strictly inside its bounds.

    A share `singular` of the arcs is linear, and a share `active` has its own minimum beyond a bound. A
    linear arc that is not active costs nothing.
    """
    check_number("nodes", nodes, 2, whole=True)
    check_number("arcs", arcs, whole=True)
    nodes, arcs = int(nodes), int(arcs)
    check_size(nodes, arcs)
    rng = generator(seed)
    tail = rng.integers(nodes, size=arcs)
    head = (tail + rng.integers(1, nodes, size=arcs)) % nodes
    flow = rng.random(arcs)
    lower, upper = flow - 10 * rng.random(arcs), flow + 10 * rng.random(arcs)
    quadratic = np.where(_subset(rng, arcs, "singular", singular), 0.0, 1 - rng.random(arcs))
    beyond = 1 - rng.random(arcs)
    active_cost = np.where(rng.random(arcs) < 0.5, beyond - quadratic * lower, -beyond - quadratic * upper)
    cost = np.where(_subset(rng, arcs, "active", active), active_cost, -quadratic * rng.uniform(lower, upper))
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    name = f"random-{nodes}-{arcs}-{singular:g}-{active:g}-{seed}"
    return Problem(tail, head, supply, cost + 0.0, quadratic, lower, upper, name=name)


def grid_problem(rows: int = 30, columns: int | None = None, singular: float = 0.0, seed: int = 0) -> Problem:
    """A grid with an arc each way between neighbours; node `r * columns + c` is in row r and column c.

    Each node on the left edge supplies 5 to 15 units, and those on the right take the same amounts in
    another order. Capacities are 15 to 40, so it is feasible. A share `singular` of the arcs is linear.
    """
    columns = rows if columns is None else columns
    check_number("rows", rows, 1, whole=True)
    check_number("columns", columns, 2, whole=True)
    rows, columns = int(rows), int(columns)
    check_size(rows * columns, 4 * rows * columns)
    rng = generator(seed)
    node = np.arange(rows * columns).reshape(rows, columns)
    one = np.append(node[:, :-1], node[:-1])
    other = np.append(node[:, 1:], node[1:])
    arcs = 2 * len(one)
    supply = np.zeros((rows, columns))
    supply[:, 0] = rng.integers(5, 16, rows)
    # Neighbouring rows swap their amounts, so no vertical cut needs more than one arc's capacity.
    supply[:, -1] = -supply[np.minimum(np.arange(rows) ^ 1, rows - 1), 0]
    cost, quadratic, upper = rng.uniform(1, 10, arcs), rng.uniform(0.1, 1, arcs), rng.integers(15, 41, arcs)
    quadratic[_subset(rng, arcs, "singular", singular)] = 0.0
    name = f"grid-{rows}-{columns}-{singular:g}-{seed}"
    return Problem(
        np.append(one, other), np.append(other, one), supply.ravel(), cost, quadratic, 0, upper, name=name
    )


def generator(seed: int, *more: int) -> np.random.Generator:
    check_number("seed", seed, whole=True)
    return np.random.default_rng([int(seed), *more])


def _subset(rng: np.random.Generator, arcs: int, name: str, share: float) -> np.ndarray:
    check_number(name, share)
    if share > 1:
        raise InputError(f"{name} is a share of the arcs, from 0 to 1, not {share}")
    return rng.permutation(arcs) < round(share * arcs)
