"""Classical differential evolution, chosen by the name "de": the baseline of the HIDE paper.

Storn and Price, "Differential evolution: a simple and efficient heuristic for global optimization over
continuous spaces".
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmcf._support.checks import check_number
from qmcf._support.jit import Floats
from qmcf.search.evolution import Evolution, Population
from qmcf.search.run import Search


@dataclass(frozen=True, kw_only=True)
class DE(Evolution):
    """Storn and Price's differential evolution, DE/rand/1/bin. With three other members a, b and c::

        mutant = a + weight (b - c)

    Parameters
    ----------
    population : int, optional
        The number of members. By default sqrt(budget / 10), kept within 12 to 100.
    weight : float
        The factor on the difference.
    crossover : float
        The chance that a trial's coordinate comes from the mutant.
    """

    weight: float = 0.5
    crossover: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("weight", self.weight, 0, 2)
        check_number("crossover", self.crossover, 0, 1)

    def generations(self, search: Search, members: Population) -> Iterator[Floats]:
        weight = np.full(members.size, float(self.weight))
        rate = np.full(members.size, float(self.crossover))
        while True:
            yield members.breed(members.partners(3), weight, rate)
