"""A fair race between step rules: each gets the same search for its first step, and the same schedules."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcf._support.checks import check_count
from qmcf._support.errors import InputError
from qmcf._support.files import PathLike
from qmcf.dual.ascent import follow
from qmcf.dual.driver import Driver
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.rule_base import Rule
from qmcf.dual.schemes import Restarted, Scheme, as_scheme, first_step
from qmcf.generators.netgen import netgen
from qmcf.generators.random import random_problem
from qmcf.lab.plots.convergence import SOLVED, new_figure, reference_optimum, relative_error
from qmcf.lab.style import MARKERS, as_text, free_colour, legend_beside
from qmcf.lab.sweeps.grid import DEFAULT_CACHE, Instance, sweep
from qmcf.monitor import Monitor
from qmcf.problem import Problem

STAGES = (20, 10, 40)  # the schedules: the iterations are split into so many stages, each with half the step
STRIDE = 4.0  # between two first steps; a step that is too long by this much wastes only two stages
POWERS = (0, -1, 1, -2, -3, -4, -5)  # of the stride; `first_step` errs on the long side
MOST_STEPS = 15  # the search goes on while its best lies near an end, up to so many first steps
NAMED_PROBLEMS = 12  # more do not fit on the plot's axis


@dataclass(frozen=True, eq=False)
class Race:
    """The result of `race`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `problem` and `method`. `error` is the least relative error in L that any setting
        reached, or 1e-12 if it is smaller. That setting is
        `Restarted(rule.replace(alpha=alpha), stages, iterations)`, from the columns of those names.
        `linear` is the problem's share of linear arcs.
    """

    table: Any

    def plot(self, axes: Any = None, by: str | None = None) -> Any:
        """Draw each method's error.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.
        by : str, optional
            The column whose values group the problems. A mark is a group's geometric mean, and a bar spans
            its middle half. By default "problem", or with over twelve problems "linear".

        Returns
        -------
        matplotlib.axes.Axes
        """
        table = self.table
        by = by or ("problem" if table.problem.nunique() <= NAMED_PROBLEMS else "linear")
        if by not in table:
            raise InputError(f"the table has no column {by!r}; it has {', '.join(table)}")
        if by == "linear":
            table = table.sort_values(by, kind="stable")
            shares = table.linear.round(2 if table.linear.round(2).nunique() <= NAMED_PROBLEMS else 1)
            table = table.assign(linear=shares.map("{:.0%} linear arcs".format))
        groups, methods = list(table[by].unique()), list(self.table.method.unique())
        axes = new_figure(8.0, 1.2 + 0.08 * len(groups) * (len(methods) + 2))[1] if axes is None else axes
        shades: list[str] = []
        for place, name in enumerate(methods):
            rows = table[table.method == name]
            digits = np.log10(rows.error).groupby(rows[by].map(groups.index))
            mean = digits.mean()
            height = mean.index + (place + 1.5) / (len(methods) + 2) - 0.5
            shades.append(shade := free_colour(name, shades))
            axes.hlines(height, 10 ** digits.quantile(0.25), 10 ** digits.quantile(0.75), color=shade)
            marker = MARKERS[place % len(MARKERS)]
            axes.plot(10**mean, height, marker, color=shade, ms=5, label=as_text(name))
        axes.set(
            xscale="log", xlabel="relative error of the best lower bound", ylim=(len(groups) - 0.5, -0.5)
        )
        axes.set_yticks(range(len(groups)), list(map(as_text, groups)))
        axes.set_yticks(np.arange(len(groups)) + 0.5, minor=True)
        axes.grid(False, axis="y")
        axes.grid(True, which="minor", axis="y", color="0.75")
        axes.tick_params(axis="y", which="both", length=0)
        legend_beside(axes)
        return axes

    def _repr_html_(self) -> str:
        errors = self.table.pivot_table("error", "problem", "method", sort=False)
        return errors.to_html(float_format="{:.0e}".format, max_rows=2 * NAMED_PROBLEMS)


def race(
    methods: Mapping[Any, Rule | Scheme | str],
    problems: Mapping[Any, Instance] | None = None,
    iterations: int = 10_000,
    *,
    cache: PathLike | None = DEFAULT_CACHE,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Race:
    """Find how near each step rule gets to each problem's optimum, when all are tuned alike.

    Each rule is restarted with its step halved, in 10, 20 and 40 stages. Its first step is the best of seven
    that lie a factor of 4 apart, around one taken from the problem's data; if the best lies near an end, the
    search goes on that way. The rule's own alpha is ignored, and its other parameters are kept.
    The best of all those runs counts.

    Parameters
    ----------
    methods : dict
        From a name to a rule, such as `qmcf.Nesterov(beta=0.95)` or one of your own. A preset's name, or a
        scheme, stands for its rule.
    problems : dict, optional
        From a name to a `Problem`, a Netgen name or a file. By default eight generated networks of about
        1,000 arcs: Netgen and random ones, with none, a third, two thirds and all of their arcs linear.
    iterations : int
        In each run, over all its stages.
    cache, workers, client, progress
        As for `sweep`. By default it uses every core, and keeps finished runs in the folder `.qmcf-sweeps`.

    Returns
    -------
    Race
        With `.table` and `.plot()`.

    Examples
    --------
    >>> import qmcf
    >>> rules = {"plain": qmcf.StepSize(), "momentum": qmcf.Nesterov(beta=0.9)}
    >>> result = qmcf.lab.race(rules, {"grid": qmcf.grid_problem(8)}, 500, cache=None, workers=0)
    >>> result.table.set_index("method").error.idxmin()
    'momentum'
    """
    if not isinstance(methods, Mapping) or not methods:
        raise InputError("methods must be a dict from names to rules, such as {'plain': qmcf.StepSize()}")
    rules = [_rule_of(name, method) for name, method in methods.items()]
    grid = {"rule": rules, "budget": check_count("iterations", iterations, 2)}
    problems = _standard_set() if problems is None else problems
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ runs failed")  # it is raised below
        runs = sweep(
            problems, grid, _best_setting, cache=cache, workers=workers, client=client, progress=progress
        )
    if runs.empty:
        raise InputError("there is no problem to race on")
    runs["method"] = list(methods) * (len(runs) // len(methods))
    for failed in runs[runs.error != ""].itertuples():
        raise InputError(f"{failed.method!r} could not run on {failed.instance!r}: {failed.error}")
    table = runs.assign(problem=runs.instance, error=runs.least)
    return Race(table[["problem", "method", "error", "alpha", "stages", "iterations", "linear"]])


def _rule_of(name: Any, method: Any) -> Rule:
    with contextlib.suppress(InputError):
        if isinstance(scheme := as_scheme(method), Scheme):
            return scheme.rule.replace(alpha=1.0)
    raise InputError(
        f"the method {name!r} must be a step rule with a field alpha, like qmcf.Adam(), not {method!r}"
    )


def _standard_set() -> dict[str, Problem]:
    problems = {}
    for share in (0, 0.33, 0.66, 1):
        problems[f"Netgen, {share:.0%} linear"] = netgen(cf="b", singular=round(1000 * share))
        problems[f"random, {share:.0%} linear"] = random_problem(singular=share, active=0.87)
    return problems


def _best_setting(problem: Problem, rule: Rule, budget: int) -> dict[str, float]:
    optimum, dual = reference_optimum(problem), Lagrangian(problem)._finite
    guess, schedules = first_step(rule, dual), dict.fromkeys(min(stages, budget // 2) for stages in STAGES)

    def error_of(power: int, stages: int) -> float:
        driver = Driver(dual, np.zeros(problem.nodes), Monitor())
        driver.planned = budget * len(POWERS) * len(schedules)  # so that one's own rule is worth compiling
        with np.errstate(all="ignore"):  # the longest steps diverge
            run = follow(
                Restarted(rule.replace(alpha=guess * STRIDE**power), stages, budget // stages), driver
            )
        return max(float(relative_error(run.value, optimum)), SOLVED)

    powers, best = list(POWERS), (math.inf, 0, 0)
    for power in powers:  # the list may grow
        best = min(best, *((error_of(power, stages), power, stages) for stages in schedules))
        least, won, stages = best
        if least <= SOLVED:
            break
        if power == powers[-1] and len(powers) < MOST_STEPS:  # one poor run must not end the search
            powers += [near for near in (won - 1, won + 1, won - 2) if near not in powers][:1]
    setting = {"alpha": guess * STRIDE**won, "stages": stages, "iterations": budget // stages}
    return {
        "least": least,
        **setting,
        "linear": float(np.mean(problem.quadratic == 0)) if problem.arcs else 0.0,
    }
