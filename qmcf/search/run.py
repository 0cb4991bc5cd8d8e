"""One run of a search. It owns the bounds, the budget, the best point and the history."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qmcf._support.errors import InputError
from qmcf._support.jit import Floats, kernel

Objective = Callable[[Floats], ArrayLike]


@dataclass(frozen=True, eq=False)
class SearchResult:
    """What `minimize` returns.

    Attributes
    ----------
    x : numpy.ndarray
        The best point found.
    value : float
        The function there. It is infinite if the function gave nothing but NaN and infinity.
    evaluations : int
        The points evaluated.
    history : numpy.ndarray
        A row for each call of the function: the `evaluations` so far and the best `value` so far.
    stopped : bool
        Whether the `stop` event ended the search.
    """

    x: Floats
    value: float
    evaluations: int
    history: NDArray[Any] = field(repr=False)
    stopped: bool


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What a callback sees after each call of the function.

    Attributes
    ----------
    x, value, evaluations
        The best point so far, the function there, and the points evaluated.
    landmarks : dict
        The points that the searcher holds, by name, such as "population", "local leaders" or "simplex".
    """

    x: Floats
    value: float
    evaluations: int
    landmarks: dict[str, Floats]


class Finished(BaseException):
    """Unwinds a searcher. Not an `Exception`, so that a plugged-in optimiser cannot swallow it."""


class Search:
    """What a searcher is given. It works in the unit cube, which stands for the user's box.

    A `Searcher` is any function of a `Search`. It calls `evaluate` until it is content; when the budget
    is spent or the user stops it, `evaluate` does not return. Only `minimize` makes one.

    Parameters
    ----------
    f, box, budget, rng, start, stop, callback
        What `minimize` was given, with the bounds as an array and the seed as a generator.

    Attributes
    ----------
    dimension : int
        Of the cube.
    budget, evaluations : int
        The points that may be evaluated in all, and those that have been.
    rng : numpy.random.Generator
        The source of every random number.
    start : numpy.ndarray
        The user's first guess, or else a random point.
    landmarks : dict
        Points that the searcher wants a callback to see, by name.
    """

    def __init__(
        self,
        f: Objective,
        box: Floats,
        budget: int,
        rng: np.random.Generator,
        start: Floats | None,
        stop: Event | None,
        callback: Callable[[Snapshot], object] | None,
    ) -> None:
        self.dimension = len(box)
        self.budget = budget
        self.evaluations = 0
        self.rng = rng
        self.landmarks: dict[str, Floats] = {}
        self._f, self._stop, self._callback = f, stop, callback
        self._low, self._high = box[:, 0].copy(), box[:, 1].copy()
        self.start: Floats = rng.random(self.dimension)
        """The user's first guess, or else a random point."""
        if start is not None:
            np.divide(start - self._low, self._high - self._low, self.start, where=self._high > self._low)
        self._best, self._value = self.start.copy(), math.inf
        self._history: list[tuple[int, float]] = []
        self._stopped = self._finished = False

    def evaluate(self, points: ArrayLike) -> Floats:
        """Evaluate the user's function.

        Parameters
        ----------
        points : array_like
            Of the shape (k, dimension). They are clipped to the cube.

        Returns
        -------
        numpy.ndarray
            Their k values. NaN comes back as infinity.
        """
        points = np.ascontiguousarray(points, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != self.dimension or not len(points):
            raise InputError(f"a searcher must evaluate a (k, {self.dimension}) array; got {points.shape}")
        if self._finished:
            raise Finished
        points = points[: self.budget - self.evaluations]
        values = _as_values(self._f(self._in_box(points)), len(points))
        best = values.argmin()
        if values[best] < self._value or not self.evaluations:
            self._best, self._value = points[best].copy(), float(values[best])
        self.evaluations += len(points)
        self._history.append((self.evaluations, self._value))
        if self._callback is not None:
            landmarks = {name: self._in_box(held) for name, held in self.landmarks.items()}
            self._callback(Snapshot(self._in_box(self._best), self._value, self.evaluations, landmarks))
        self._stopped = self._stop is not None and self._stop.is_set()
        self._finished = self._stopped or self.evaluations == self.budget
        if self._finished:
            raise Finished
        return values

    def _in_box(self, points: Floats) -> Floats:
        rows = np.ascontiguousarray(points, dtype=np.float64).reshape(-1, self.dimension)
        placed = np.empty(rows.shape)
        if _stretch(rows, self._low, self._high, placed):
            raise InputError("the searcher proposed a point with a NaN coordinate")
        return placed if points.ndim == 2 else placed[0]

    def _run(self, searcher: Searcher) -> SearchResult:
        try:
            searcher(self)
        except (Finished, Exception):  # a compiled optimiser turns Finished into an error of its own
            if not self._finished:
                raise
        if not self.evaluations:
            raise InputError("the searcher returned without calling search.evaluate")
        history = np.array(self._history, dtype=[("evaluations", np.int64), ("value", np.float64)])
        return SearchResult(self._in_box(self._best), self._value, self.evaluations, history, self._stopped)


Searcher = Callable[[Search], object]


def _as_values(answer: Any, count: int) -> Floats:
    wanted = f"f must map a (k, d) array to k real numbers; for k = {count} it returned"
    values = np.asarray(answer)
    if values.dtype.kind not in "fiub":
        raise InputError(f"{wanted} {answer!r:.60}")
    if values.shape not in ((count,), (count, 1)):
        raise InputError(f"{wanted} shape {values.shape}")
    return np.fmin(values.ravel(), np.inf, dtype=np.float64)  # NaN becomes infinity, in a copy of f's buffer


@kernel
def _stretch(points: Floats, low: Floats, high: Floats, placed: Floats) -> bool:
    """Map the cube onto the box, and tell whether a coordinate was NaN."""
    broken = False
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            x = low[j] + points[i, j] * (high[j] - low[j])
            broken |= x != x
            x = x if x > low[j] else low[j]
            placed[i, j] = x if x < high[j] else high[j]
    return broken
