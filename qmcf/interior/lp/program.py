"""A linear program, and the score of a primal-dual pair in its own units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcf._support.checks import sparse_matrix
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats

FEASIBILITY = 1e-7
"""A row or a reduced cost may be off by this much of 1 + its own bound or cost."""
ROUNDING = 1e-13
"""And by this much of the sum of its terms' sizes, which no arithmetic can avoid."""


class LinearProgram:
    """Minimise `cost @ x + constant`, with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    A number stands for a vector, and any bound may be infinite. Each parameter is also an attribute.

    Parameters
    ----------
    matrix : array_like or sparse array
        A row for each constraint, and a column for each variable.
    cost : array_like
        For each variable.
    row_lower, row_upper : array_like
        The bounds on each row.
    lower, upper : array_like
        The bounds on each variable.
    constant : float
        It is added to the objective.
    maximise : bool
        Whether to maximise instead.
    row_names, column_names : sequence of str
        They label the results.
    notes : sequence of str
        What a reader assumed.
    """

    row_names: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __init__(
        self,
        matrix: Any,
        cost: ArrayLike,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        constant: float = 0.0,
        maximise: bool = False,
        *,
        row_names: Sequence[str] = (),
        column_names: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.matrix = sparse_matrix("matrix", matrix).tocsc()
        rows, columns = self.matrix.shape
        self.cost = _vector("cost", cost, columns)
        self.row_lower = _vector("row_lower", row_lower, rows, -np.inf)
        self.row_upper = _vector("row_upper", row_upper, rows, np.inf)
        self.lower = _vector("lower", lower, columns, -np.inf)
        self.upper = _vector("upper", upper, columns, np.inf)
        self.constant, self.maximise = float(_vector("constant", constant, 1)[0]), bool(maximise)
        if len(row_names) not in (0, rows) or len(column_names) not in (0, columns):
            raise InputError(
                f"the names must be one for each of the {rows} rows, or of the {columns} columns"
            )
        self.row_names, self.column_names, self.notes = tuple(row_names), tuple(column_names), tuple(notes)

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        return f"<LinearProgram: {rows} rows, {columns} columns, {self.matrix.nnz} nonzeros>"


def _vector(name: str, value: ArrayLike, size: int, infinity: float = 0.0) -> Floats:
    try:
        vector = np.broadcast_to(np.asarray(value, float), size).copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be one number or {size} of them ({error})") from error
    if len(bad := np.flatnonzero(~np.isfinite(vector) & (vector != infinity))):
        raise InputError(f"{name}[{bad[0]}] cannot be {vector[bad[0]]}")
    return vector


class Score(NamedTuple):
    """Both errors are in units of their tolerance: at most 1 passes."""

    objective: float
    lower_bound: float
    primal_error: float
    dual_error: float

    @property
    def gap(self) -> float:
        return (self.objective - self.lower_bound) / max(1.0, abs(self.objective))


def score(program: LinearProgram, x: Floats, y: Floats) -> Score:
    """Judge x, which is inside its bounds, and the row multipliers y, for a minimisation.

    The Lagrangian bound takes each variable and each row's activity to the bound that its reduced cost
    points at. Where that bound is infinite, the reduced cost counts as dual error, and its variable stays.
    """
    matrix, cost = program.matrix, program.cost
    activity, sizes = matrix @ x, abs(matrix)
    allowed = np.clip(activity, program.row_lower, program.row_upper)
    primal = abs(activity - allowed) / (FEASIBILITY * (1 + abs(allowed)) + ROUNDING * (sizes @ abs(x)))

    prices = np.append(cost - matrix.T @ y, y)
    noise = ROUNDING * np.append(abs(cost) + sizes.T @ abs(y), 0 * y)
    bounds = np.where(
        prices > 0, np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
    )
    stays = np.isinf(bounds) | (abs(prices) <= noise)
    dual = stays * abs(prices) / (FEASIBILITY * (1 + np.append(abs(cost), 0 * y)) + noise)
    bound = prices @ np.where(stays, np.append(x, allowed), bounds)
    return Score(
        float(cost @ x + program.constant),
        float(bound + program.constant),
        float(primal.max(initial=0.0)),
        float(dual.max(initial=0.0)),
    )
