"""The target of Polyak's step: the user's, or else a level above the best value that adapts to the progress.

The level rises when half of it is reached and falls when many tries fail, after Goffin and Kiwiel,
"Convergence of a simple subgradient level method". Its state is one array: counters, then the best point.
"""

import math

import numpy as np

from qmcf._support.jit import Floats, kernel

GIVEN, BEST, BASE, RISE, IDLE, PATIENCE, POINT = range(7)
FIRST_PATIENCE = 30  # tries before the level falls; each fall allows more, so that it cannot fall too fast


def new_level(target: float | None, nodes: int) -> Floats:
    return np.append([math.nan if target is None else target, -math.inf], np.zeros(POINT - 2 + nodes))


@kernel
def is_estimated(level: Floats) -> bool:
    return math.isnan(level[GIVEN])


@kernel
def best_point(level: Floats) -> Floats:
    return level[POINT:].copy()


@kernel
def aim(level: Floats, mu: Floats, value: float, square: float) -> float:
    """The target for this step. NaN says that it was lowered, and that the run goes back to `best_point`."""
    if not is_estimated(level):
        return level[GIVEN]
    if level[PATIENCE] == 0:
        level[BASE], level[RISE], level[PATIENCE] = value, max(abs(value), math.sqrt(square)), FIRST_PATIENCE
    if value > level[BEST]:
        level[BEST] = value
        for v in range(min(len(mu), len(level) - POINT)):
            level[POINT + v] = mu[v]
    level[IDLE] += 1
    reached = value >= level[BASE] + 0.5 * level[RISE]
    failed = not reached and level[IDLE] >= level[PATIENCE]
    if reached or failed:
        level[BASE], level[IDLE] = level[BEST], 0
        level[RISE] *= 1.5 if reached else 0.5
    if failed:
        level[PATIENCE] *= 1.1
    return math.nan if failed else level[BASE] + level[RISE]
