"""Optimal transport, called as POT's `emd` is: two marginals and a matrix of costs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qmcf._support.checks import check_number, finite_vector, real_matrix, vector
from qmcf._support.display import Summarised
from qmcf._support.errors import InputError, require
from qmcf._support.jit import Floats, Ints
from qmcf.problem import EntryError, Problem
from qmcf.solution import Solution, Status
from qmcf.solve import solve


@dataclass(frozen=True, eq=False, repr=False)
class Transport(Summarised):
    """A plan with its prices. If the allowed pairs cannot carry the mass, `status` is "infeasible"."""

    plan: Any
    """What goes from each row to each column; dense, sparse or labelled as the costs were."""
    row_price: Any
    column_price: Any
    """Where a pair is used, its two prices sum to its marginal cost; elsewhere, to no more than its cost."""
    solution: Solution
    """The proof. Its nodes are the rows and then the columns, and its arcs the allowed pairs, row by row."""

    @property
    def objective(self) -> float:
        """`sum(cost * plan + quadratic * plan**2 / 2)`."""
        return self.solution.objective

    @property
    def status(self) -> Status:
        return self.solution.status

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Transport, {:,} × {:,}".format(*self.plan.shape), self.solution._summary()[1]


def transport(
    a: Any, b: Any, cost: Any, quadratic: Any = 0.0, mass: float | None = None, **options: Any
) -> Transport:
    """The cheapest plan whose rows sum to `a` and whose columns sum to `b`.

    A cost of `inf` forbids its pair, and a sparse matrix allows only the pairs that it stores. `quadratic` is
    one number, or a matrix. With `mass`, only that much moves, and `a` and `b` are limits. An empty marginal
    is uniform. Series are matched with a frame by their labels. Other keywords go to `solve`.
    """
    rows, columns = _labels(a, cost, "index"), _labels(b, cost, "columns")
    matrix = _matrix("cost", cost, rows, columns)
    m, n = matrix.shape
    give, take = _marginal("a", a, m, rows), _marginal("b", b, n, columns)
    row, column, costs = _allowed_pairs(matrix)
    pairs = len(row)
    if sparse.issparse(quadratic) or np.ndim(quadratic):
        quadratic = _matrix("quadratic", quadratic, rows, columns)
        if quadratic.shape != matrix.shape:
            raise InputError(f"quadratic has the shape {quadratic.shape}, but cost has {matrix.shape}")
        quadratic = quadratic[row, column] if pairs else 0.0

    supply = np.append(give, -take) if give.dtype == take.dtype else [*give, *-take]  # each in its precision
    data: Any = row, column + m, supply, costs, quadratic
    try:
        data = data if mass is None else _with_spare_nodes(data, give, take, mass)
        problem = Problem(*data, node_labels=_node_labels(rows, columns, mass is not None))
    except EntryError as error:
        if error.field == "supply":
            raise InputError(f"the marginals: {error.cause}") from None
        i, j = int(row[error.index]), int(column[error.index])
        pair = (i, j) if rows is None or columns is None else (rows[i], columns[j])
        raise InputError(f"the pair {pair!r}: {error.cause}") from None
    if abs(problem.supply.sum()) > 5e-10 * np.abs(problem.supply).sum():
        totals = f"a sums to {give.sum(dtype=float):.12g} and b to {take.sum(dtype=float):.12g}"
        raise InputError(f"{totals}; scale one of them, or say with mass= how much is to move")

    solution = solve(problem, **options)
    plan = _plan(cost, matrix.shape, row, column, solution.flow[:pairs])
    row_price, column_price = 0.0 - solution.potential[:m], solution.potential[m : m + n].copy()
    if rows is not None or columns is not None:
        pandas = require("pandas", "lab")
        plan = plan if sparse.issparse(plan) else pandas.DataFrame(plan, rows, columns)
        row_price, column_price = pandas.Series(row_price, rows), pandas.Series(column_price, columns)
    return Transport(plan, row_price, column_price, solution)


def _is_labelled(values: Any) -> bool:
    return hasattr(values, "reindex")


def _labels(marginal: Any, cost: Any, axis: str) -> Any:
    if _is_labelled(cost):
        return getattr(cost, axis, None)
    return marginal.index if _is_labelled(marginal) else None


def _in_order(name: str, values: Any, labels: Any, axis: str = "index") -> Any:
    if not _is_labelled(values) or labels is None or (own := getattr(values, axis)).equals(labels):
        return values
    odd = own.symmetric_difference(labels, sort=False)
    if len(odd) or not own.is_unique or len(own) != len(labels):
        cause = f"only one of them has {odd[0]!r}" if len(odd) else "a label is repeated"
        raise InputError(f"the labels of {name} do not match those of cost: {cause}")
    return values.reindex(**{axis: labels})


def _matrix(name: str, values: Any, rows: Any, columns: Any) -> Any:
    if np.ma.isMaskedArray(values):
        raise InputError(f"{name} is masked; fill it, with inf for a forbidden pair")
    if hasattr(values, "columns"):
        values = _in_order(name, _in_order(name, values, rows), columns, "columns")
    return real_matrix(name, values)


def _marginal(name: str, values: Any, length: int, labels: Any) -> Any:
    if np.shape(values) == (0,):
        return np.full(length, 1 / max(length, 1))
    masses = finite_vector(name, _in_order(name, values, labels), length)
    if (masses < 0).any():
        raise InputError(f"{name} must not be negative, but entry {masses.argmin()} is {masses.min():g}")
    precision = np.asarray(values).dtype
    return masses.astype(precision) if precision in (np.float16, np.float32) else masses


def _allowed_pairs(matrix: Any) -> tuple[Ints, Ints, Floats]:
    m, n = matrix.shape
    if sparse.issparse(matrix):
        counts, column, costs = np.diff(matrix.indptr), matrix.indices, matrix.data
    else:
        counts, column, costs = n, np.tile(np.arange(n, dtype=np.int32), m), matrix.ravel()
    row, allowed = np.repeat(np.arange(m, dtype=np.int32), counts), costs != np.inf
    return (row, column, costs) if allowed.all() else (row[allowed], column[allowed], costs[allowed])


def _with_spare_nodes(data: tuple[Any, ...], give: Any, take: Any, mass: float) -> tuple[Any, ...]:
    """One more column takes, free, what the rows keep; one more row fills what the columns do not get."""
    tail, head, _, cost, quadratic = data
    totals = [math.fsum(side.tolist()) for side in (give, take)]
    rounding = 4 * max(np.finfo(side.dtype).eps for side in (give, take))
    if check_number("mass", mass) > min(totals) * (1 + float(rounding)):
        raise InputError(f"mass is {mass:.12g}, but a sums to {totals[0]:.12g} and b to {totals[1]:.12g}")
    kept, unfilled = (total - min(float(mass), *totals) for total in totals)
    m, n = len(give), len(take)
    free = np.zeros(m + n)
    return (
        np.concatenate([tail, np.arange(m), np.full(n, m + n + 1)]),
        np.concatenate([head, np.full(m, m + n), m + np.arange(n)]),
        np.concatenate([give, -take, [-kept, unfilled]]),
        np.append(cost, free),
        np.append(vector("quadratic", quadratic, len(cost)), free),
    )


def _node_labels(rows: Any, columns: Any, has_spares: bool) -> list[Any] | None:
    """So that a message names the user's rows and columns."""
    if rows is None or columns is None:
        return None
    names: list[Any] = [*(("row", label) for label in rows), *(("column", label) for label in columns)]
    names += ["spare column", "spare row"] if has_spares else []
    return names if len(set(names)) == len(names) else None


def _plan(cost: Any, shape: tuple[int, int], row: Ints, column: Ints, flow: Floats) -> Any:
    if not sparse.issparse(cost) and len(flow) == shape[0] * shape[1]:
        return flow.reshape(shape).copy()
    used = flow != 0
    plan = sparse.coo_array((flow[used], (row[used], column[used])), shape)
    return type(cost)(plan) if sparse.issparse(cost) else plan.toarray()
