"""Classical differential evolution, chosen by the name "de": the baseline of the HIDE paper.

Storn and Price, "Differential evolution: a simple and efficient heuristic for global optimization over
continuous spaces".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmcf._support.checks import check_number
from qmcf._support.jit import Floats
from qmcf.search.evolution import Evolution, Population
from qmcf.search.run import Search


@dataclass(frozen=True, kw_only=True)
class DE(Evolution):
    """Storn and Price's DE/rand/1/bin: the mutant is a + weight (b - c), for three other members."""

    weight: float = 0.5
    crossover: float = 0.9
    """The chance that a coordinate comes from the mutant."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("weight", self.weight, 0, 2)
        check_number("crossover", self.crossover, 0, 1)

    def generations(self, search: Search, members: Population) -> Iterator[Floats]:
        weight = np.full(members.size, float(self.weight))
        rate = np.full(members.size, float(self.crossover))
        while True:
            yield members.breed(members.partners(3), weight, rate)
