"""Differential evolution that learns its own weight and crossover rate, from the paper cited in `JADE`.

It is chosen by the name "jade", and is the strongest of these on the CEC functions.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmcf._support.checks import check_number
from qmcf._support.jit import Bools, Floats, Ints, kernel
from qmcf.search.evolution import Evolution, Population
from qmcf.search.run import Search

SPREAD = 0.1  # of a member's weight and rate about their means


@dataclass(frozen=True, kw_only=True)
class JADE(Evolution):
    """Zhang and Sanderson, "JADE: Adaptive Differential Evolution with Optional External Archive"::

        mutant = x + F (p - x + a - b)

    Here p is one of the best members, a another member, and b a member or a beaten parent from the archive.
    Each member x draws its F (Cauchy) and its crossover rate (normal) about two means.

    Parameters
    ----------
    population : int, optional
        The number of members. By default sqrt(budget / 10), kept within 12 to 100.
    elite : float
        The share of the members from which p comes.
    learning : float
        How far the two means move towards the draws that succeeded.
    """

    elite: float = 0.05
    learning: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("elite", self.elite, 0, 1)
        check_number("learning", self.learning, 0, 1)

    def generations(self, search: Search, members: Population) -> Iterator[Floats]:
        size, rng = members.size, search.rng
        elite, archived = max(2, round(self.elite * size)), 0
        means, weight, rate = np.full(2, 0.5), np.empty(size), np.empty(size)
        donors = np.tile(np.arange(size, dtype=np.int64), (5, 1))
        while True:
            draws = rng.random((3, size))
            best = members.values.argsort(kind="stable")[:elite]
            _draw(means, best, draws, rng.standard_normal(size), weight, rate, donors[1])
            donors[3:] = members.partners(2, extra=archived)
            parents = members.points.copy()
            yield members.breed(donors, weight, rate)
            _learn(means, float(self.learning), members.improved, weight, rate)
            archived = _archive(members.pool, archived, parents, members.improved, draws[2])


@kernel
def _draw(
    means: Floats, best: Ints, uniform: Floats, normal: Floats, weight: Floats, rate: Floats, guide: Ints
) -> None:
    # Inverting the Cauchy law above zero is the same as drawing again until the weight is positive.
    least = math.atan(-means[0] / SPREAD)
    for i in range(len(weight)):
        angle = least + uniform[0, i] * (0.5 * math.pi - least)
        weight[i] = min(means[0] + SPREAD * math.tan(angle), 1.0)
        rate[i] = min(max(means[1] + SPREAD * normal[i], 0.0), 1.0)
        guide[i] = best[int(uniform[1, i] * len(best))]


@kernel
def _learn(means: Floats, learning: float, improved: Bools, weight: Floats, rate: Floats) -> None:
    count = weights = squares = rates = 0.0
    for i in range(len(improved)):
        if improved[i]:
            count += 1.0
            weights += weight[i]
            squares += weight[i] * weight[i]
            rates += rate[i]
    if weights > 0.0:
        means[0] += learning * (squares / weights - means[0])  # the Lehmer mean favours long steps
        means[1] += learning * (rates / count - means[1])


@kernel
def _archive(pool: Floats, archived: int, parents: Floats, beaten: Bools, draws: Floats) -> int:
    size = len(parents)
    for i in range(size):
        if beaten[i]:
            slot = archived if archived < size else int(draws[i] * size)
            archived = min(archived + 1, size)
            for j in range(pool.shape[1]):
                pool[size + slot, j] = parents[i, j]
    return archived
