"""The parameter map: the final error over a grid of two parameters."""

import os
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from qmcf._support.checks import check_count
from qmcf._support.errors import InputError, require
from qmcf.dual.ascent import ascend
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.primal_dual import PrimalDual
from qmcf.dual.rules import Nesterov, Range, Rule, parameter
from qmcf.dual.schemes import Restarted, first_step
from qmcf.lab.plots.convergence import reference_optimum, relative_error
from qmcf.lab.style import VERMILION, as_text
from qmcf.lab.widgets.panel import Panel, row, widgets
from qmcf.problem import Problem

SCHEDULE = {"decay": Range(1.0, 16.0, "log"), "iterations": Range(10, 2000, "log")}


class ParameterMap(Panel):
    """See `parameter_map`. `errors[i, j]` is the error at `y_values[i]` and `x_values[j]`."""

    def __init__(
        self,
        problem: Problem,
        method: Restarted | PrimalDual,
        x: str,
        y: str,
        points: int,
        ranges: dict[str, Range],
    ) -> None:
        super().__init__(7.0, 4.6, "map")
        self._dual, self._optimum = Lagrangian(problem), reference_optimum(problem)
        self._method, self._ranges = method, ranges
        self.x = widgets.Dropdown(
            options=list(ranges), value=x, description="across", layout={"width": "200px"}
        )
        self.y = widgets.Dropdown(options=list(ranges), value=y, description="up", layout={"width": "200px"})
        self.points = widgets.IntSlider(
            points, min=2, max=max(25, points), description="points", continuous_update=False
        )
        self.points.add_class("qmcf-points")
        self.x_values = self.y_values = np.empty(0)
        self.errors = np.empty((0, 0))
        self.children = (row(self.x, self.y, self.points, self.stop_button), self.image, self.status)
        for control in (self.x, self.y, self.points):
            control.observe(lambda _: self._launch(self._survey), "value")
        self._launch(self._survey)

    def _survey(self, stop: threading.Event) -> None:
        x, y, points = self.x.value, self.y.value, self.points.value
        if x == y:
            self._say("Choose two different parameters.")
            return
        self._say(f"Running {points**2} settings…")
        across, up = (
            np.array([self._ranges[name].at(t) for t in np.linspace(0, 1, points)]) for name in (x, y)
        )

        def outcome(values: dict[str, float]) -> tuple[float, bool]:
            method = _changed(self._method, values)
            with np.errstate(all="ignore"):
                run = ascend(self._dual, method, stop=stop.is_set)
            return (
                (np.nan, False) if stop.is_set() else (relative_error(run.value, self._optimum), run.diverged)
            )

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            outcomes = np.array(
                list(pool.map(outcome, [{x: a, y: b} for b in up.tolist() for a in across.tolist()]))
            )
        errors, diverged = outcomes.T.reshape(2, points, points)
        if not self._is_current(stop):
            return
        if np.isnan(errors).all():
            self._say("Stopped before any setting had finished.")
            return
        self.x_values, self.y_values, self.errors = across, up, errors
        i, j = np.unravel_index(np.nanargmin(errors), errors.shape)
        self._paint(lambda: self._draw(x, y, diverged > 0, (int(j), int(i))))
        best = f"Best (star): {x} = {across[j]:.4g}, {y} = {up[i]:.4g}, relative error {errors[i, j]:.2e}."
        self._say("Stopped. " * stop.is_set() + best + " Crosses diverged." * bool(diverged.any()))

    def _draw(self, x: str, y: str, diverged: Any, best: tuple[int, int]) -> None:
        self.figure.clear()
        axes = self.figure.subplots()
        scale = require("matplotlib.colors", "lab").LogNorm()
        heat = axes.imshow(self.errors, origin="lower", aspect="auto", cmap="viridis_r", norm=scale)
        self.figure.colorbar(heat, ax=axes, label="final relative error of L")
        axes.plot(*np.nonzero(diverged)[::-1], "x", color="white", markersize=6)
        axes.plot(*best, "*", color=VERMILION, markersize=14, markeredgecolor="black")
        for axis, name, values in ((axes.xaxis, x, self.x_values), (axes.yaxis, y, self.y_values)):
            ticks = range(0, len(values), 1 + (len(values) - 1) // 9)
            axis.set_ticks(
                ticks, [f"{values[k]:.{4 if 0.9 < values[k] < 1 else 2}g}" for k in ticks], fontsize=8
            )
            axis.set_label_text(as_text(name))
        method, length = self._method, f"{self._method.iterations} iterations" * ("iterations" not in (x, y))
        title = (
            ["PrimalDual"]
            if isinstance(method, PrimalDual)
            else [type(method.rule).__name__, f"{method.stages} stages"]
        )
        axes.set_title(as_text(", ".join([*title, length] if length else title)))
        axes.grid(False)


def _changed(method: Restarted | PrimalDual, values: dict[str, float]) -> Restarted | PrimalDual:
    own = (
        {}
        if isinstance(method, PrimalDual)
        else {n: v for n, v in values.items() if n in method.rule.ranges()}
    )
    rest: Any = {n: round(v) if n == "iterations" else v for n, v in values.items() if n not in own}
    return (
        replace(method, **rest)
        if isinstance(method, PrimalDual)
        else replace(method, rule=method.rule.replace(**own), **rest)
    )


def parameter_map(
    problem: Problem,
    method: Rule | Restarted | PrimalDual | None = None,
    x: str = "alpha",
    y: str | None = None,
    points: int = 9,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> ParameterMap:
    """A heat map of the final error over two of the rule's parameters, "decay" or "iterations".

    A bare rule (Nesterov by default) runs 12 stages of 200, and `PrimalDual` 200 iterations.
    `ranges` overrides the span of an axis.
    """
    check_count("points", points, 2)
    if isinstance(method, PrimalDual):
        method = method.replace(iterations=method.iterations or 200)
        spans = method.ranges() | {"iterations": SCHEDULE["iterations"]}
    else:
        if not isinstance(method, Restarted):
            method = Restarted(Nesterov() if method is None else method, stages=12, iterations=200)
        own = method.rule.ranges()
        spans = own | {name: span for name, span in SCHEDULE.items() if name not in own}
        if (
            own["alpha"] == Nesterov().ranges()["alpha"]
        ):  # the general range: narrow it to this problem's scale
            top = 10.0 ** np.ceil(np.log10(first_step(method.rule, Lagrangian(problem))) + 1)
            spans["alpha"] = Range(top / 1e6, top, "log")
    y = y or next(name for name in spans if name != x)
    if unknown := [name for name in (x, y, *(ranges or ())) if name not in spans]:
        raise InputError(f"there is no parameter {unknown[0]!r}; choose from {', '.join(spans)}")
    for name, (low, high) in (ranges or {}).items():
        spans[name] = parameter(low, low, high, spans[name].scale).metadata["range"]
    view = ParameterMap(problem, method, x, y, int(points), spans)
    view.wait(None if problem.arcs < 5_000 else 2.0)  # so that the still has a map
    return view
