"""A particle swarm whose memories evolve by differential evolution: a rival in the HIDE paper.

It is chosen by passing `PSODE()`, or its name, as the searcher.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmcf._support.checks import check_number
from qmcf._support.jit import Floats, kernel
from qmcf.search.de import DE
from qmcf.search.evolution import Population
from qmcf.search.run import Search


@dataclass(frozen=True, kw_only=True)
class PSODE(DE):
    """Generations of a particle swarm and of `DE` in turn. The members are the particles' best points p::

        v = inertia v + attraction (r (p - x) + r' (p_best - x))
        x += v

    Here r and r' are uniform between 0 and 1. The defaults are the usual constriction values.

    Parameters
    ----------
    population : int, optional
        The number of members. By default sqrt(budget / 10), kept within 12 to 100.
    weight, crossover : float
        As in `DE`.
    inertia : float
        The share of its velocity that a particle keeps.
    attraction : float
        The pull towards its own best point, and the swarm's.
    """

    inertia: float = 0.7298
    attraction: float = 1.4962

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("inertia", self.inertia, 0, 1)
        check_number("attraction", self.attraction, 0, 4)

    def generations(self, search: Search, members: Population) -> Iterator[Floats]:
        position, velocity = members.points.copy(), np.zeros_like(members.points)
        search.landmarks["particles"] = position
        inertia, attraction = float(self.inertia), float(self.attraction)
        for trials in super().generations(search, members):
            yield trials
            draws = search.rng.random((2, *position.shape))
            _fly(position, velocity, members.points, members.values.argmin(), inertia, attraction, draws)
            yield position


@kernel
def _fly(
    position: Floats,
    velocity: Floats,
    memory: Floats,
    best: np.intp,
    inertia: float,
    attraction: float,
    draws: Floats,
) -> None:
    for i in range(position.shape[0]):
        for j in range(position.shape[1]):
            x = position[i, j]
            pull = draws[0, i, j] * (memory[i, j] - x) + draws[1, i, j] * (memory[best, j] - x)
            moved = x + inertia * velocity[i, j] + attraction * pull
            moved = 0.5 * x if moved < 0.0 else moved
            moved = 0.5 * (x + 1.0) if moved > 1.0 else moved
            position[i, j], velocity[i, j] = moved, moved - x
