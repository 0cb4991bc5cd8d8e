"""From a linear program to the loop's form A x = b, and back: slacks, a light presolve, scaling."""

import numpy as np
from scipy import sparse

from qmcf._support.jit import Floats, Ints
from qmcf.interior.lp.program import LinearProgram
from qmcf.interior.state import Program
from qmcf.linalg.columns import Columns


class StandardForm:
    """Each row becomes a.x - slack = 0, with the row's bounds on its slack. Then these go:

    fixed and empty columns, free and empty rows, rows with one variable left, and forcing rows, which
    hold only with all their variables at a bound. A contradiction is left for the score to find.
    """

    def __init__(self, program: LinearProgram) -> None:
        rows, self._variables = program.matrix.shape
        self._matrix = sparse.hstack([program.matrix, -sparse.eye_array(rows)], format="csr")
        self._cost = np.append(program.cost, np.zeros(rows))
        self._lower = lower = np.append(program.lower, program.row_lower)
        self._upper = upper = np.append(program.upper, program.row_upper)
        self._bounds = program.lower, program.upper
        self._rows = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        self._removed: list[tuple[int, Ints, Floats, bool]] = []
        while self._remove_rows():
            pass

        matrix = self._matrix[self._rows].tocsc()
        least = np.clip(0.0, lower, upper)
        best = np.where(self._cost > 0, lower, np.where(self._cost < 0, upper, least))
        is_empty = np.diff(matrix.indptr) == 0
        # An empty column whose best value is infinite stays finite; its reduced cost fails the score.
        lower[is_empty] = upper[is_empty] = np.where(np.isinf(best), least, best)[is_empty]
        self._columns = kept = lower < upper
        fixed = np.where(kept, 0.0, lower)
        b, self.constant = -(matrix @ fixed), program.constant + float(self._cost @ fixed)
        matrix = matrix[:, kept]

        self._row_scale, self._column_scale = by_row, by_column = _scales(matrix)
        self.matrix = matrix = (matrix * by_row[:, None] * by_column).tocsc()
        self.program = Program(
            Columns.of(matrix),
            b * by_row,
            self._cost[kept] * by_column,
            np.zeros(len(by_column)),
            lower[kept] / by_column,
            upper[kept] / by_column,
        )

    def _remove_rows(self) -> bool:
        """One round over the rows. Fixes variables by closing their bounds."""
        matrix, lower, upper = self._matrix, self._lower, self._upper
        starts, columns, values = matrix.indptr, matrix.indices, matrix.data
        if not self._rows.any():
            return False
        least = np.add.reduceat(values * np.where(values > 0, lower[columns], upper[columns]), starts[:-1])
        most = np.add.reduceat(values * np.where(values > 0, upper[columns], lower[columns]), starts[:-1])
        is_open = lower < upper
        lengths = np.add.reduceat(is_open[columns].astype(int), starts[:-1])
        candidates = np.flatnonzero(self._rows & ((lengths <= 1) | (least >= 0) | (most <= 0)))
        for i in candidates:
            j, a = columns[starts[i] : starts[i + 1]], values[starts[i] : starts[i + 1]]
            live = lower[j] < upper[j]  # an earlier row of this round may have fixed some
            rest, j, a = a[~live] @ lower[j[~live]], j[live], a[live]
            at_least = bool(least[i] >= 0)
            if len(j) == 1:
                lower[j] = upper[j] = np.clip(-rest / a, lower[j], upper[j])
            else:
                lower[j] = upper[j] = np.where((a > 0) == at_least, lower[j], upper[j])
            if len(j):
                self._removed.append((int(i), j, a, at_least))
        self._rows[candidates] = False
        return len(candidates) > 0

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The original program's variables and row multipliers."""
        full_x, full_y = self._lower.copy(), np.zeros(len(self._rows))
        full_x[self._columns], full_y[self._rows] = x * self._column_scale, y * self._row_scale
        matrix = self._matrix
        reduced = self._cost - matrix.T @ full_y
        for i, j, a, at_least in reversed(self._removed):
            # The multiplier that gives each variable fixed by this row a reduced cost of the right sign.
            full_y[i] = (reduced[j] / a).min() if at_least else (reduced[j] / a).max()
            row = slice(matrix.indptr[i], matrix.indptr[i + 1])
            reduced[matrix.indices[row]] -= full_y[i] * matrix.data[row]
        return np.clip(full_x[: self._variables], *self._bounds), full_y


def _scales(matrix: sparse.csc_array) -> tuple[Floats, Floats]:
    """Powers of two for rows and columns that bring the entries' logarithms nearest to zero.

    Curtis and Reid's least-squares problem ("On the automatic scaling of matrices for Gaussian
    elimination"), by a few alternating sweeps.
    """
    rows, columns = matrix.shape
    row, column = matrix.indices, np.repeat(np.arange(columns), np.diff(matrix.indptr))
    logs = np.log2(abs(matrix.data))
    in_row, in_column = np.bincount(row, minlength=rows), np.diff(matrix.indptr)
    by_column = np.zeros(columns)
    for _ in range(8):
        by_row = -np.bincount(row, logs + by_column[column], rows) / np.maximum(in_row, 1)
        by_column = -np.bincount(column, logs + by_row[row], columns) / np.maximum(in_column, 1)
    return np.exp2(by_row.round()), np.exp2(by_column.round())
