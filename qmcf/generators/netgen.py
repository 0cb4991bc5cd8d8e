"""Instances in the manner of Pargen, Netgen and Qfcgen: the same statistics, not the same numbers."""

from __future__ import annotations

import math
import re
from itertools import pairwise
from typing import Any

import numpy as np

from qmcf._support.checks import check_number
from qmcf._support.errors import InputError
from qmcf._support.jit import Ints
from qmcf.generators.random import generator
from qmcf.problem import Problem, check_size

NAME = re.compile(r"netgen-(\d{1,18})-(\d)-(\d{1,18})-([ab])-([ab])-(s|ns)(?:-(\d{1,18}))?", re.IGNORECASE)
CHOICES = {"rho": (1, 2, 3), "cf": ("a", "b"), "cq": ("a", "b"), "scale": ("s", "ns")}


def netgen(
    name: str | None = None,
    *,
    arcs: int | None = None,
    rho: int | None = None,
    k: int | None = None,
    cf: str | None = None,
    cq: str | None = None,
    scale: str | None = None,
    singular: int | None = None,
) -> Problem:
    """A feasible network by the recipe of Pargen, Netgen and Qfcgen, as in Miccinesi and Toloni's test set.

    It has the statistics of their file of the same name, but not its numbers.

    Parameters
    ----------
    name : str, optional
        `netgen-ARCS-RHO-K-CF-CQ-SCALE[-SINGULAR]`; by default `netgen-1000-1-1-a-a-ns-0000`. The other
        parameters override its parts.
    arcs : int, optional
        How many there are.
    rho : {1, 2, 3}, optional
        The density: about rho / 4 of all pairs of nodes have an arc.
    k : int, optional
        The seed.
    cf, cq : {"a", "b"}, optional
        Two factors in the quadratic costs, each high ("a") or low ("b").
    scale : {"ns", "s"}, optional
        "s" shrinks the capacities.
    singular : int, optional
        How many of the arcs, the last ones, are linear.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import qmcf
    >>> qmcf.netgen(arcs=2000, cq="b", singular=660).name
    'netgen-2000-1-1-a-b-ns-0660'
    """
    match = NAME.fullmatch("netgen-1000-1-1-a-a-ns" if name is None else str(name))
    if match is None:
        raise InputError(f"{name!r} is not of the form netgen-ARCS-RHO-K-CF-CQ-SCALE[-SINGULAR]")
    named: list[Any] = [int(part) if part.isdigit() else part.lower() for part in match.groups("0")]
    for place, keyword in enumerate((arcs, rho, k, cf, cq, scale, singular)):
        if keyword is not None:
            named[place] = keyword
    return _generate(*named)


def _generate(arcs: int, rho: int, k: int, cf: str, cq: str, scale: str, singular: int) -> Problem:
    for what, value, least in (("arcs", arcs, 10), ("k", k, 0), ("singular", singular, 0)):
        check_number(what, value, least, whole=True)
    for (what, allowed), choice in zip(CHOICES.items(), (rho, cf, cq, scale), strict=True):
        if choice not in allowed:
            raise InputError(f"{what} must be one of {', '.join(map(str, allowed))}, not {choice!r}")
    if singular > arcs:
        raise InputError(f"singular counts the linear arcs, and {singular} is more than the {arcs} arcs")
    arcs, rho, k, singular = int(arcs), int(rho), int(k), int(singular)
    check_size(0, arcs)

    # `singular` and `scale` stay out of the seed: such instances differ in nothing else.
    rng = generator(k, arcs, rho, ord(cf), ord(cq))
    nodes = int((1 + math.sqrt(1 + 32 * arcs / rho)) / 2)
    sources, sinks = (int(count) for count in rng.integers(1, max(nodes // 10, 1) + 1, 2))
    total = max(int(rng.integers(100, 1000)), sources)
    highest_cost = rng.integers(10, 109)
    least_capacity = int(rng.uniform(0.05, 0.1) * total)
    most_capacity = int(rng.uniform(0.2, 0.4) * total * (0.7 if scale == "s" else 1.0))

    supply = np.zeros(nodes)
    supply[:sources] = 1 + _split(rng, total - sources, sources)
    transit = rng.permutation(np.arange(sources, nodes - sinks))
    chains = np.split(transit, np.cumsum(_split(rng, len(transit), sources, evenly=0.6))[:-1])
    skeleton: dict[int, list[int]] = {v: [] for v in range(nodes - sinks)}
    room = np.zeros(nodes)
    spare = arcs - len(transit)
    unserved = rng.permutation(np.arange(nodes - sinks, nodes))
    for source, chain in enumerate(chains):
        path = [source, *chain.tolist()]
        room[path] = max(supply[source], least_capacity)
        for v, w in pairwise(path):
            skeleton[v].append(w)
        wanted = min(max(2, 2 * sinks * len(chain) // nodes), sinks, spare // sources)
        served = np.union1d(unserved[source::sources], rng.choice(unserved, wanted, replace=False))
        for sink, amount in zip(served, _split(rng, int(supply[source]), len(served)), strict=True):
            skeleton[path[-1] if sink == served[0] else path[rng.integers(len(path))]].append(int(sink))
            supply[sink] -= amount

    order = np.concatenate([[source, *np.sort(chain)] for source, chain in enumerate(chains)]).astype(int)
    fixed = np.array([len(skeleton[v]) for v in order])
    degree = fixed + _random_degrees(rng, arcs - fixed.sum(), nodes - sources - 1 - fixed)
    head = np.concatenate(
        [_heads(rng, v, skeleton[v], count, sources, nodes) for v, count in zip(order, degree, strict=True)]
    )
    tail = np.repeat(order, degree)
    in_skeleton = np.arange(arcs) - np.repeat(np.cumsum(degree) - degree, degree) < np.repeat(fixed, degree)

    cost = rng.integers(1, highest_cost + 1, arcs)
    drawn = np.floor(least_capacity + rng.random(arcs) * (most_capacity + 1 - least_capacity))
    fixed_cost = 1 + np.floor(cost * (rng.uniform(3, 10, arcs) if cf == "a" else rng.uniform(0.5, 1, arcs)))
    steepness = rng.uniform(100, 1000, arcs) if cq == "a" else rng.uniform(1, 3, arcs)
    quadratic = np.round(1 + fixed_cost * steepness, 6)
    quadratic[arcs - singular :] = 0.0
    name = f"netgen-{arcs}-{rho}-{k}-{cf}-{cq}-{scale}-{singular:0{len(str(arcs))}d}"
    upper = np.where(in_skeleton, room[tail], drawn)
    return Problem(tail, head, supply, cost, quadratic, 0.0, upper, name=name)


def _split(rng: np.random.Generator, total: int, parts: int, evenly: float = 0.0) -> Ints:
    """Whole numbers that sum to `total`: a share `evenly` in equal parts, the rest at random."""
    return rng.multinomial(total, evenly / parts + (1 - evenly) * rng.dirichlet(np.full(parts, 2.0)))


def _random_degrees(rng: np.random.Generator, total: int, most: Ints) -> Ints:
    """Out-degrees spread evenly from 1 to twice their mean, that sum to `total`."""
    weight = rng.random(len(most)) + len(most) / (2 * max(total, 1))
    degree = np.minimum((total * weight / weight.sum()).astype(int), most)
    while (missing := total - degree.sum()) > 0:
        open_nodes = np.flatnonzero(degree < most) if (degree < most).any() else np.arange(len(most))
        degree[rng.permutation(open_nodes)[:missing]] += 1
    return degree


def _heads(
    rng: np.random.Generator, tail: int, taken: list[int], count: int, sources: int, nodes: int
) -> Ints:
    """The skeleton's heads, then other nodes, none of them a source. They repeat only if all are used."""
    allowed = np.arange(nodes) >= sources
    allowed[tail] = False
    fallback = np.flatnonzero(allowed)
    allowed[taken] = False
    fresh = rng.choice(np.flatnonzero(allowed), min(count - len(taken), int(allowed.sum())), replace=False)
    repeated = rng.choice(fallback, count - len(taken) - len(fresh))
    return np.concatenate([taken, fresh, repeated]).astype(np.int32)
