"""Lattices with a flow from left to right: long paths, unlike the paper's instances."""

from __future__ import annotations

import numpy as np

from qmcf._support.checks import check_count
from qmcf.generators.random import generator, subset
from qmcf.problem import Problem, check_size


def grid_problem(rows: int = 30, columns: int | None = None, singular: float = 0.0, seed: int = 0) -> Problem:
    """A feasible grid, with an arc each way between neighbours and flow from left to right.

    Each node on the left edge supplies 5 to 15 units, and those on the right take the same amounts in
    another order. Capacities are 15 to 40.

    Parameters
    ----------
    rows, columns : int
        Its size; by default it is square. Node `r * columns + c` is in row r and column c.
    singular : float
        The share of the arcs that is linear.
    seed : int
        The same seed always gives the same numbers.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import qmcf
    >>> p = qmcf.grid_problem(2, 3)
    >>> p.nodes, p.arcs
    (6, 14)
    """
    rows = check_count("rows", rows, 1)
    columns = check_count("columns", rows if columns is None else columns, 2)
    check_size(rows * columns, 4 * rows * columns)
    rng = generator(seed)
    node = np.arange(rows * columns).reshape(rows, columns)
    one = np.append(node[:, :-1], node[:-1])
    other = np.append(node[:, 1:], node[1:])
    tail, head = np.append(one, other), np.append(other, one)
    arcs = len(tail)
    supply = np.zeros((rows, columns))
    supply[:, 0] = rng.integers(5, 16, rows)
    # Neighbouring rows swap their amounts, so no vertical cut needs more than one arc's capacity.
    supply[:, -1] = -supply[np.minimum(np.arange(rows) ^ 1, rows - 1), 0]
    cost, quadratic, upper = rng.uniform(1, 10, arcs), rng.uniform(0.1, 1, arcs), rng.integers(15, 41, arcs)
    quadratic[subset(rng, arcs, "singular", singular)] = 0.0
    name = f"grid-{rows}-{columns}-{singular:g}-{seed}"
    return Problem(tail, head, supply.ravel(), cost, quadratic, 0, upper, name=name)
