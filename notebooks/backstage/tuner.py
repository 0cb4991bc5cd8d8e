"""For notebook 5."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from support import ON_RECORD, THIS_RUN, Finding, band, line_fit, over_seeds, show, verdict

from qmcf.lab import colour, legend_beside

STALLED = 0.01  # a stage that removes less than this share of the error
FLOOR = 1e-16  # which the authors' plots add to alpha
RULES = {9: "Nesterov", 10: "Adagrad", 11: "RMSProp", 12: "Nesterov", 13: "Adam"}
PAPERS_ENDS = {9: {100: -11.5, 200: -21.4, 300: -27}, 10: {300: 2.5}}  # log2 alpha, read from its plots
# A figure's second claim: a parameter, its level, from which stage on, and in what share of those stages.
LEVELS = {10: ("alpha", 1, 1, 1.0), 11: ("gamma", 0.75, 4, 1.0), 12: ("beta", 0.95, 1, 0.5)}


def draw(live: pd.DataFrame, kept: pd.DataFrame, number: int, parameters: list[str]) -> None:
    """A row of panels for each parameter."""
    size = (9, 1 + 2.2 * len(parameters))
    figure, grid = plt.subplots(len(parameters), 2, figsize=size, sharex=True, sharey="row", squeeze=False)
    for column, label, table in zip(grid.T, (ON_RECORD, THIS_RUN), (kept, live), strict=True):
        lines = table[table.figure == number].groupby("t")
        for (t, line), shade in zip(lines, plt.cm.viridis([0, 0.4, 0.75]), strict=False):
            for axes, name in zip(column, parameters, strict=True):
                y = np.log2(line.alpha + FLOOR) if name == "alpha" else line[name]
                band(axes, line.stage, y, shade, marker="o", ms=3, label=f"t = {t}")
            if label == ON_RECORD and t in PAPERS_ENDS.get(number, ()):
                column[0].plot(20, PAPERS_ENDS[number][t], "*", color=shade, mec="black", ms=12)
        column[0].set_title(f"{RULES[number]}, {label}")
        column[-1].set_xlabel("stage")
        column[-1].xaxis.get_major_locator().set_params(integer=True)
    for axes, name in zip(grid[:, 0], parameters, strict=True):
        axes.set_ylabel(r"$\log_2$ of the best $\alpha$" if name == "alpha" else rf"best $\{name}$")
    legend_beside(grid[0, 1], handles=grid[0, 0].get_legend_handles_labels()[0])
    show(figure, f"figure-{number:02}")


def _shape(rows: pd.DataFrame, number: int) -> pd.Series:
    """Of the stage lengths' lines, the least steep and the least straight."""
    rows = rows[rows.figure == number]
    fits = [line_fit(line.stage, np.log2(line.alpha + FLOOR)) for _, line in rows.groupby("t")]
    found = {"slope": max(slope for slope, _ in fits), "r2": min(r2 for _, r2 in fits)}
    if number in LEVELS:
        name, level, first, _ = LEVELS[number]
        found["above"] = (rows[name][rows.stage >= min(first, rows.stage.max())] > level).mean()
    return pd.Series(found)


def _on_shape(fit: pd.Series, number: int) -> Finding:
    text = f"Alpha falls by a factor of {2**-fit.slope:.2f} a stage, with an R² of {fit.r2:.2f}"
    brief = f"α ÷ {2**-fit.slope:.2f} a stage, R² {fit.r2:.2f}"
    checks = [fit.slope < 0, *[fit.r2 >= 0.8] * (number != 13)]
    if number in LEVELS:
        name, level, _, share = LEVELS[number]
        text += f". In {fit.above:.0%} of the stages {name} is above {level:g}"
        brief += f", {name} > {level:g} in {fit.above:.0%}"
        checks.append(fit.above >= share)
    return Finding(text, checks, brief)


def judge(live: pd.DataFrame, kept: pd.DataFrame, number: int, claim: str, paper: str, aside: str) -> None:
    on_shape = partial(_on_shape, number=number)
    findings = (
        on_shape(_shape(live, number)),
        over_seeds(kept.groupby("seed").apply(_shape, number), on_shape),
    )
    verdict(f"Figure {number}", claim, paper, *findings, aside=aside)


def protocols(tables: tuple[pd.DataFrame, pd.DataFrame]) -> pd.DataFrame:
    def summary(table: pd.DataFrame) -> pd.DataFrame:
        stalled = (table.cut < STALLED).groupby(table.figure).mean().map("{:.0%}".format)
        last = table[table.stage == table.stage.max()].groupby("figure").eps.median().map("{:.0e}".format)
        return pd.DataFrame({"stalled stages": stalled, "last error": last})

    both = pd.concat(map(summary, tables), axis=1, keys=["authors'", "ours"])
    both["halving", "last error"] = summary(tables[1].assign(eps=tables[1].halved))["last error"]
    return both.rename(index=lambda number: f"{number}, {RULES[number]}")


def draw_against_halving(theirs: pd.DataFrame, ours: pd.DataFrame) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6))
    theirs, ours = (table.query("figure == 13 and t == 400") for table in (theirs, ours))
    halved = ours.assign(alpha=ours.alpha.iloc[0] / 2 ** (ours.stage - 1), eps=ours.halved)
    lines = {"the authors' tuner": theirs, "our tuner": ours, "plain halving": halved}
    for (name, rows), shade in zip(lines.items(), ("rsg", "rnm", "qmcf"), strict=True):
        for axes, y, label in (
            (left, rows.alpha + FLOOR, r"step size $\alpha$"),
            (right, rows.eps, "relative error"),
        ):
            band(axes, rows.stage, y, colour(shade), label=name)
            axes.set(xlabel="stage", ylabel=label, yscale="log", xticks=[1, 5, 10, 15, 20])
    legend_beside(right)
    show(figure, "tuner-against-halving")
