"""Performance profiles (Dolan and Moré, "Benchmarking optimization software with performance profiles").

A table of costs has one row per problem and one column per solver. A failure is inf or NaN.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from qmcf._support.errors import InputError, require
from qmcf.lab.plots.convergence import figure_class
from qmcf.lab.style import as_text, free_colour, legend_beside, line_look


def performance_ratios(costs: Any) -> Any:
    """Each cost over the least on its problem.

    Parameters
    ----------
    costs : DataFrame or dict
        A row for each problem, and a column for each solver. Infinity or NaN marks a failure.

    Returns
    -------
    pandas.DataFrame
        A failure's ratio is infinite.
    """
    pandas = require("pandas", "lab")
    try:
        table = pandas.DataFrame(costs)
        values = table.to_numpy(dtype=float, na_value=np.inf)
    except (TypeError, ValueError) as error:
        raise InputError(f"costs must be a table of numbers, problems by solvers: {error}") from error
    if values.size == 0:
        raise InputError("a performance profile needs at least one problem and one solver")
    if (values < 0).any():
        row, column = np.argwhere(values < 0)[0]
        raise InputError(
            f"the cost of {table.columns[column]} on {table.index[row]} is negative; "
            "mark a failure with inf or NaN"
        )
    best = values.min(axis=1, keepdims=True)
    if ((best == 0) & (values > 0) & np.isfinite(values)).any():
        raise InputError("a cost of zero leaves the other solvers no finite ratio; clip the costs from below")
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.where(np.isinf(values), np.inf, np.where(values == best, 1.0, values / best))
    return pandas.DataFrame(ratios, index=table.index, columns=table.columns)


def performance_profile(costs: Any) -> Any:
    """Dolan and Moré's profile: the share of problems that each solver finishes within a factor of the best.

    Parameters
    ----------
    costs : DataFrame or dict
        As in `performance_ratios`. A problem that nobody solves counts against everybody.

    Returns
    -------
    pandas.DataFrame
        Its index holds 1 and every factor at which a curve steps. So the first row is each solver's share of
        wins, and the last its share of successes.

    Examples
    --------
    >>> import qmcf
    >>> qmcf.lab.performance_profile({"mine": [1, 6], "yours": [2, 2]}).mine.to_dict()
    {1.0: 0.5, 2.0: 0.5, 3.0: 1.0}
    """
    ratios = performance_ratios(costs)
    ordered = np.sort(ratios.to_numpy(), axis=0)
    factors = np.union1d([1.0], ordered[np.isfinite(ordered)])
    shares = [np.searchsorted(column, factors, side="right") / len(column) for column in ordered.T]
    pandas = require("pandas", "lab")
    index = pandas.Index(factors, name="factor")
    return pandas.DataFrame(np.transpose(shares), index=index, columns=ratios.columns)


def plot_profile(
    costs: Any,
    axes: Any = None,
    *,
    measure: str = "time",
    colours: Mapping[Any, str] | None = None,
    legend: bool = True,
) -> Any:
    """Draw a performance profile.

    Parameters
    ----------
    costs : DataFrame or dict
        As in `performance_ratios`.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    measure : str
        What the costs are, for the axis's label.
    colours : dict, optional
        Overrides a solver's usual colour.
    legend : bool
        Whether to draw one.

    Returns
    -------
    matplotlib.axes.Axes
    """
    profile = performance_profile(costs)
    if axes is None:
        axes = require("matplotlib.pyplot", "lab").subplots(FigureClass=figure_class())[1]
    edge = max(2.0, profile.index[-1] ** 1.08)  # room to see where each curve ends
    lines: list[Any] = []
    for position, (solver, shares) in enumerate(profile.items()):
        lines += axes.step(
            [*profile.index, edge],
            [*shares, shares.iloc[-1]],
            where="post",
            label=as_text(solver),
            color=(colours or {}).get(solver) or free_colour(solver, [line.get_color() for line in lines]),
            **line_look(position),
        )
    axes.set_xscale("log", base=2)
    if edge < 4:  # powers of two alone would leave the axis bare
        axes.set_xticks([1, 1.25, 1.5, 2, 3])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, edge), ylim=(-0.02, 1.02), ylabel="share of problems")
    axes.set_xlabel(f"{as_text(measure)}, as a multiple of the best")
    if legend:
        legend_beside(axes, handles=lines)
    return axes
