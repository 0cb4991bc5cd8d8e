"""The generation loop and the operators that the population methods share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmcf._support.checks import check_count
from qmcf._support.jit import Bools, Floats, Ints, kernel
from qmcf.search.run import Search


class Population:
    """The members and their values. `pool` is the members followed by rows for the method's own use."""

    def __init__(self, search: Search, points: Floats) -> None:
        self.size = len(points)
        self.pool = np.concatenate([points, points])
        self.points = self.pool[: self.size]
        self.improved = np.zeros(self.size, dtype=np.bool_)
        search.landmarks["population"] = self.points
        self.values = search.evaluate(points)
        self._rng = search.rng

    def partners(self, count: int, extra: int = 0) -> Ints:
        """For each member, `count` distinct others; the last may be one of `extra` rows of the pool."""
        chosen = np.empty((count, self.size), dtype=np.int64)
        _pick_others(self._rng.random((count, self.size)), extra, chosen)
        return chosen

    def breed(self, donors: Ints, weight: Floats, rate: Floats) -> Floats:
        """A trial for each member, by mutation and binomial crossover.

        `donors` has 3 or 5 rows of places in the pool: the mutant is a + weight (b - c [+ d - e]). The
        trial takes each coordinate from the mutant with probability `rate`, and one for certain. A
        coordinate that would leave the cube goes half way from the parent to the wall.
        """
        trials = self._rng.random(self.points.shape)
        _breed(self.pool, donors, weight, rate, self._rng.random(self.size), trials)
        return trials


@dataclass(frozen=True, kw_only=True)
class Evolution(ABC):
    """A population in which each member meets one trial a generation, and the better one stays."""

    population: int | None = None
    """The number of members. By default sqrt(budget / 10), kept within 12 to 100."""

    def __post_init__(self) -> None:
        if self.population is not None:
            check_count("population", self.population, 4)

    def __call__(self, search: Search) -> None:
        size = int(self.population or min(max(math.sqrt(search.budget / 10), 12), 100))
        members = Population(search, self.first_members(search, size))
        for trials in self.generations(search, members):
            _select(members.points, members.values, trials, search.evaluate(trials), members.improved)

    def first_members(self, search: Search, size: int) -> Floats:
        return np.vstack([search.start, search.rng.random((size - 1, search.dimension))])

    @abstractmethod
    def generations(self, search: Search, members: Population) -> Iterator[Floats]:
        """Yield a trial for each member. On resuming, `members` holds the survivors."""


@kernel
def _pick_others(draws: Floats, extra: int, chosen: Ints) -> None:
    count, size = chosen.shape
    taken = np.empty(count + 1, dtype=np.int64)  # in rising order
    for i in range(size):
        taken[0] = i
        for k in range(count):
            choices = size - 1 - k + (extra if k == count - 1 else 0)
            pick = int(draws[k, i] * choices)
            for t in range(k + 1):
                pick += pick >= taken[t]
            chosen[k, i] = pick
            for t in range(k + 1):
                pick, taken[t] = max(pick, taken[t]), min(pick, taken[t])
            taken[k + 1] = pick


@kernel
def _breed(pool: Floats, donors: Ints, weight: Floats, rate: Floats, certain: Floats, trials: Floats) -> None:
    """`trials` arrives full of uniform draws, which decide the crossover."""
    size, dimension = trials.shape
    for i in range(size):
        trials[i, int(certain[i] * dimension)] = -1.0
        a, b, c = donors[0, i], donors[1, i], donors[2, i]
        d, e = (donors[3, i], donors[4, i]) if len(donors) == 5 else (a, a)
        scale, chance = weight[i], rate[i]
        for j in range(dimension):
            parent = pool[i, j]
            mutant = pool[a, j] + scale * ((pool[b, j] - pool[c, j]) + (pool[d, j] - pool[e, j]))
            mutant = 0.5 * parent if mutant < 0.0 else mutant
            mutant = 0.5 * (parent + 1.0) if mutant > 1.0 else mutant
            trials[i, j] = mutant if trials[i, j] < chance else parent


@kernel
def _select(points: Floats, values: Floats, trials: Floats, trial_values: Floats, improved: Bools) -> None:
    for i in range(len(values)):
        improved[i] = trial_values[i] < values[i]
        if trial_values[i] <= values[i]:  # a tie moves too, or a population could never leave a plateau
            values[i] = trial_values[i]
            for j in range(points.shape[1]):
                points[i, j] = trials[i, j]
