"""Seeded random instances: Algorithm 2 of Miccinesi and Toloni."""

from __future__ import annotations

from typing import Literal

import numpy as np

from qmcf._support.checks import check_choice, check_count, check_number
from qmcf.problem import Problem, check_size


def random_problem(
    nodes: int = 100,
    arcs: int = 1100,
    singular: float = 0.0,
    active: float = 0.5,
    seed: int = 0,
    *,
    protocol: Literal["qmcf", "authors"] = "qmcf",
) -> Problem:
    """Miccinesi and Toloni's Algorithm 2: a random multigraph, with a flow strictly inside its bounds.

    Parameters
    ----------
    nodes, arcs : int
        Its size.
    singular : float
        The share of the arcs that is linear.
    active : float
        The share whose own minimum lies beyond a bound. A linear arc that is not active costs nothing.
    seed : int
        The same seed always gives the same numbers.
    protocol : {"qmcf", "authors"}
        With "authors" the costs are drawn as in the code behind the paper, which pushes the active arcs much
        further past their bounds and so makes harder problems. The rest of the network is the same.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import qmcf
    >>> int((qmcf.random_problem(nodes=10, arcs=40, singular=0.25).quadratic == 0).sum())
    10
    """
    nodes, arcs = check_count("nodes", nodes, 2), check_count("arcs", arcs)
    check_size(nodes, arcs)
    check_choice("protocol", protocol, "qmcf", "authors")
    rng = generator(seed)
    tail = rng.integers(nodes, size=arcs)
    head = (tail + rng.integers(1, nodes, size=arcs)) % nodes
    flow = rng.random(arcs)
    lower, upper = flow - 10 * rng.random(arcs), flow + 10 * rng.random(arcs)
    quadratic = np.where(subset(rng, arcs, "singular", singular), 0.0, 1 - rng.random(arcs))
    beyond, at_lower = 1 - rng.random(arcs), rng.random(arcs) < 0.5
    is_active, inside = subset(rng, arcs, "active", active), rng.uniform(lower, upper)
    if protocol == "authors":
        beyond *= np.where(at_lower, 1 + 2 * quadratic * (upper - lower), 1.0)
        beyond += np.where(quadratic == 0, rng.random(arcs), 0.0)
    active_cost = np.where(at_lower, beyond - quadratic * lower, -beyond - quadratic * upper)
    cost = np.where(is_active, active_cost, -quadratic * inside)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    name = f"random-{nodes}-{arcs}-{singular:g}-{active:g}-{seed}" + "-authors" * (protocol == "authors")
    return Problem(tail, head, supply, cost + 0.0, quadratic, lower, upper, name=name)


def generator(seed: int, *more: int) -> np.random.Generator:
    return np.random.default_rng([check_count("seed", seed), *more])


def subset(rng: np.random.Generator, arcs: int, name: str, share: float) -> np.ndarray:
    check_number(f"{name}, a share of the arcs,", share, 0, 1)
    return rng.permutation(arcs) < round(share * arcs)
