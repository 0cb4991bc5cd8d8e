"""Convergence plots."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qmcf._support.errors import InputError, require
from qmcf._support.files import PathLike, atomic_write
from qmcf.dual.ascent import Ascent
from qmcf.lab.style import as_text, free_colour, line_look, styled
from qmcf.problem import Problem
from qmcf.solution import History, Solution
from qmcf.solve import solve, uninterrupted

FLOOR = 1e-16  # errors are drawn no lower than rounding
SOLVED = 1e-12  # the error of the reference optimum itself, under which there is nothing to improve


def figure_class() -> type:
    require("matplotlib", "lab")
    from qmcf.lab.plots.figure import PaperFigure

    return PaperFigure


def new_figure(width: float = 7.0, height: float = 4.0, shown: bool = True) -> tuple[Any, Any]:
    """A figure and its axes in the project's style, made without touching Matplotlib's settings.

    A notebook, or a script that uses pyplot, shows only the figures that pyplot knows. So there it is one of
    those, unless it is not to be `shown` or is made on another thread.
    """
    kind = figure_class()
    is_wanted = shown and ("ipykernel" in sys.modules or "matplotlib.pyplot" in sys.modules)
    if is_wanted and threading.current_thread() is threading.main_thread():
        make: Any = partial(require("matplotlib.pyplot", "lab").figure, FigureClass=kind)
    else:
        make = kind
    figure = make(figsize=(width, height), dpi=90, layout="constrained")
    return figure, styled(figure.subplots())


def reference_optimum(problem: Problem, stop: Callable[[], bool] | None = None) -> float:
    """The optimum, as near as it can be had, to measure errors against. `stop()` acts as Ctrl-C does."""
    solution = uninterrupted(solve(problem, tol=1e-12, progress=False, stop=stop))
    if not np.isfinite(solution.objective):
        raise InputError(f"the problem is {solution.status}, so it has no optimum: {solution.message}")
    return solution.objective


def relative_error(values: Any, optimum: float) -> Any:
    """How far below the optimum, on the scale of the certificate's gap."""
    return np.maximum((optimum - np.asarray(values)) / max(1.0, abs(optimum)), FLOOR)


def plot_convergence(
    run: Solution | Ascent, optimum: float | None = None, axes: Any = None, **line: Any
) -> Any:
    """Draw the error of a run's best lower bound against its iterations.

    Parameters
    ----------
    run : Solution or Ascent
        What to draw.
    optimum : float, optional
        An `Ascent` needs it. A `Solution` is otherwise measured against its own objective.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    **line
        They go to `axes.plot`, such as `label` and `color`. By default each curve on the axes gets a line and
        a colour of its own.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import qmcf
    >>> axes = qmcf.lab.plot_convergence(qmcf.solve(qmcf.netgen(), "rnm", tol=1e-6))
    >>> axes.lines[0].get_label()
    'rnm'
    """
    if optimum is None and not isinstance(run, Solution):
        raise InputError("an Ascent has no upper bound to measure against: give the optimum")
    if axes is None:
        axes = new_figure()[1]
    curves = [drawn for drawn in axes.lines if drawn.get_transform() is axes.transData]
    look, taken = line_look(len(curves)), [drawn.get_color() for drawn in curves]
    if isinstance(run, Solution):
        look |= {"color": free_colour(run.method, taken), "label": as_text(run.method)}
        optimum = run.objective if optimum is None else optimum
    history: History = run.history
    if optimum is not None and np.isfinite(optimum) and len(history):
        if np.isfinite(history.best).sum() < 60:  # simplex has no bound until it ends
            look = {"marker": "o"} | look | {"markevery": None}
        look |= require("matplotlib.cbook", "lab").normalize_kwargs(
            line, require("matplotlib.lines", "lab").Line2D
        )
        axes.plot(history.iteration, relative_error(history.best, optimum), **look)
    axes.set(yscale="log", xlabel="iterations", ylabel="relative error of the best lower bound")
    return axes


def save_convergence(solution: Solution, path: PathLike) -> None:
    """Write a solution's convergence plot, in the format that the name's ending asks for."""
    axes = plot_convergence(solution, axes=new_figure(shown=False)[1])
    result = f"gap {solution.gap:.1e}" if np.isfinite(solution.gap) else "nothing to plot"
    axes.set_title(as_text(f"{solution.problem.name}\n{solution.method} {solution.status}, {result}"))
    with atomic_write(path) as stream:
        axes.figure.savefig(stream, format=image_format(path), dpi=130)


def image_format(path: PathLike) -> str:
    require("matplotlib", "lab")
    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise InputError(f"{path}: a plot is a .png, .pdf, .svg, .jpg or .eps file")
    return kind
