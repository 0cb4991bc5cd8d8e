"""Nelder and Mead's simplex search: the main paper's tuner, and the default of `tune_stages`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qmcf._support.checks import check_number
from qmcf._support.jit import Floats
from qmcf.search.run import Search


@dataclass(frozen=True, kw_only=True)
class NelderMead:
    """Nelder and Mead's local search, with Gao and Han's coefficients above two dimensions.

    A vertex outside the box takes the value of the nearest point inside; moving it there would flatten
    the simplex. When a simplex collapses another is built at its best point, and the search ends, perhaps
    with budget to spare, when that brings no gain.

    Parameters
    ----------
    step : float
        The edge of a new simplex, as a share of the box.
    tolerance : float
        The size at which a simplex has collapsed, as a share of the box.
    """

    step: float = 0.1
    tolerance: float = 1e-10

    def __post_init__(self) -> None:
        check_number("step", self.step, 1e-15, 0.5)
        check_number("tolerance", self.tolerance, 0, self.step)

    def __call__(self, search: Search) -> None:
        point, value = self._descend(search, search.start)
        previous = math.inf
        while value < previous:
            previous = value
            point, value = self._descend(search, point)

    def _descend(self, search: Search, corner: Floats) -> tuple[Floats, float]:
        d = search.dimension
        n = max(d, 2)
        expansion, contraction, shrinkage = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
        edges = np.diag(np.where(corner + self.step <= 1, self.step, -self.step))
        simplex = search.landmarks["simplex"] = np.vstack([corner, corner + edges])
        values = search.evaluate(simplex)

        def probe(reach: float) -> tuple[Floats, float]:
            """A point on the line from the worst vertex through the centre of the others."""
            centre = simplex[:d].sum(axis=0) / d
            point = centre + reach * (centre - simplex[d])
            return point, search.evaluate(point[None])[0]

        while True:
            order = values.argsort(kind="stable")
            simplex[:], values = simplex[order], values[order]
            if np.abs(simplex - simplex[0]).max() <= self.tolerance:
                return simplex[0].clip(0, 1), values[0]
            point, value = probe(1.0)
            if value < values[0]:
                point, value = min((point, value), probe(expansion), key=lambda probed: probed[1])
            elif value >= values[d - 1]:
                to_beat = min(value, values[d])
                point, value = probe(contraction if value < values[d] else -contraction)
                if value >= to_beat:
                    simplex[1:] = simplex[0] + shrinkage * (simplex[1:] - simplex[0])
                    values[1:] = search.evaluate(simplex[1:])
                    continue
            simplex[d], values[d] = point, value
