"""The bench's picture."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qmcf._support.errors import require
from qmcf.lab.style import BLUE, GREEN, GREY, INDIGO, OLIVE, ORANGE, PURPLE, SKY, VERMILION, as_text
from qmcf.lab.widgets.trial import Trial

LENGTH = "stage length"  # against which a whole run is one point, as in the paper's Figures 5 to 7
ACROSS = {
    "iterations": "iteration",
    "iterations, log": "iteration",
    "seconds": "time",
    "stages": "stage",
    LENGTH: "length",
}
LABELS = {
    "dual error": "relative error of the best L",
    "subgradient's norm": "norm of the subgradient",
    "certified gap": "gap to a feasible flow's cost",
}
PIN_COLOURS = (VERMILION, GREEN, ORANGE, PURPLE, SKY, OLIVE)
MOST_RESTARTS = 200  # that are marked; more would paint the picture grey


def draw_curves(
    axes: Any, trial: Trial | None, pins: Sequence[Trial], overlay: Trial | None, measure: str, across: str
) -> None:
    for artist in (*axes.lines, *axes.collections, *axes.texts):
        artist.remove()
    low, high, right, keys = math.inf, 0.0, 0.0, []
    for (x, y), label, look in _lines(trial, drawn_pins(pins, across), overlay, measure, across):
        is_shown = np.isfinite(y)
        x, y = x[is_shown], np.minimum(y[is_shown], 1e100)
        look = look | ({"marker": "o", "ms": 4 if len(x) > 1 else 8} if len(x) < 20 else {})
        if measure == "subgradient's norm":
            (x, y), look = _thinned(x, y), look | {"lw": 1.2}
        keys += axes.plot(x, y, label=as_text(label), **look)
        low, high, right = y.min(initial=low), y.max(initial=high), x.max(initial=right)
    if trial is not None and across != LENGTH:
        restarts = np.flatnonzero(np.diff(trial.history.stage))[:MOST_RESTARTS]
        starts = getattr(trial.history, ACROSS[across])[restarts]
        if len(starts):
            look = {"color": GREY, "lw": 0.7, "alpha": 0.6, "zorder": 1, "label": "restarts"}
            keys.append(axes.vlines(starts, 0, 1, transform=axes.get_xaxis_transform(), **look))
    _frame(axes, (low, high) if high else (1e-3, 1), right or 1, across)
    axes.set_ylabel(LABELS[measure])
    room = 0.125 + 0.037 * len(keys)  # for the legend, under the axes
    axes.set_position((0.105, room, 0.845, 0.975 - room))
    axes.legend(
        handles=keys,
        loc="lower left",
        bbox_to_anchor=(0.08, 0),
        bbox_transform=axes.figure.transFigure,
        fontsize=9,
        frameon=False,
        labelspacing=0.3,
    )


def drawn_pins(pins: Sequence[Trial], across: str) -> Sequence[Trial]:
    return pins if across == LENGTH else pins[-len(PIN_COLOURS) :]


def _lines(
    trial: Trial | None, pins: Sequence[Trial], overlay: Trial | None, measure: str, across: str
) -> Iterator[tuple[Any, str, dict[str, Any]]]:
    """Each line's points, label and look. Against the stage length, runs that differ only in it share one."""
    groups: dict[Any, list[Trial]] = {}
    for one in [*pins, *[trial] * (across == LENGTH and bool(pins))]:
        if one is not None:
            groups.setdefault(one.family if across == LENGTH else one, []).append(one)
    for (key, group), shade in zip(list(groups.items())[-len(PIN_COLOURS) :], PIN_COLOURS, strict=False):
        points = np.hstack([one.curve(measure, ACROSS[across]) for one in group])
        label = key if across == LENGTH else f"pinned: {key.label}"
        yield points[:, np.argsort(points[0], kind="stable")], label, {"color": shade, "ls": "--"}
    if overlay:
        look = {"color": INDIGO, "ls": ":", "lw": 2.2}
        yield overlay.curve(measure, ACROSS[across]), f"laid over: {overlay.label}", look
    if trial:
        yield trial.curve(measure, ACROSS[across]), trial.label, {"color": BLUE, "lw": 2.2}


def draw_message(axes: Any, text: str) -> None:
    draw_curves(axes, None, (), None, "dual error", "iterations")
    wrapped = as_text(textwrap.fill(text[:300], 60))
    axes.text(0.5, 0.5, wrapped, ha="center", va="center", transform=axes.transAxes)


def _frame(axes: Any, span: tuple[float, float], right: float, across: str) -> None:
    """Whole decades, so that a flat curve still has a scale.

    Plain labels are far quicker to draw than powers.
    """
    ticker, is_log = require("matplotlib.ticker", "lab"), across.endswith("log") or across == LENGTH
    bottom, top = math.floor(math.log10(span[0]) - 0.02), math.ceil(math.log10(span[1]) + 0.02)
    name = "stage length (a Nesterov step counts 2)" if across == LENGTH else across.partition(",")[0]
    axes.set(xlim=(1, 10), ylim=(10.0**bottom, 10.0**top))  # limits that any scale accepts
    axes.set(xscale="log" if is_log else "linear", yscale="log", xlabel=name)
    axes.set_xlim((1, max(1.2 * right, 10)) if is_log else (0, right))
    axes.minorticks_off()
    axes.set_yticks(10.0 ** np.arange(top, bottom - 1, -1 - (top - bottom) // 9))
    axes.yaxis.set_major_formatter("{x:.0e}")
    if not is_log:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=across != "seconds"))
    counts = "{x:,.0f}" if right < 10**5 else ticker.EngFormatter(sep="")
    axes.xaxis.set_major_formatter("{x:g}" if across == "seconds" else counts)
    axes.grid(False, axis="x")  # upright lines are the restarts


def _thinned(x: Any, y: Any, most: int = 500) -> tuple[Any, Any]:
    """The peaks of a curve that swings too fast to draw."""
    if len(x) <= most:
        return x, y
    starts = np.linspace(0, len(x), most, endpoint=False).astype(int)
    return x[starts], np.maximum.reduceat(y, starts)
