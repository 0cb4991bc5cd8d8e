"""For notebook 5."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from support import FULL_SIZE, THIS_RUN, Finding, line_fit, show

from qmcf.lab import colour, legend_beside

STALLED = 0.01  # a stage that removes less than this share of the error
LIMIT = 0.9998  # the search for a memory ends at 0.9999
RULES = {9: "Nesterov", 10: "Adagrad", 11: "RMSProp", 12: "Nesterov", 13: "Adam"}


def draw(live: pd.DataFrame, kept: pd.DataFrame, number: int, parameters: list[str]) -> None:
    """A row of panels for each parameter. Stalled stages are pale, and no line joins them."""
    size = (9, 1 + 2.2 * len(parameters))
    figure, grid = plt.subplots(len(parameters), 2, figsize=size, sharex=True, sharey="row", squeeze=False)
    for column, label, table in zip(grid.T, (THIS_RUN, FULL_SIZE), (live, kept), strict=True):
        lines = table[table.figure == number].groupby("t")
        for (t, line), shade in zip(lines, plt.cm.viridis(np.linspace(0, 0.75, len(lines))), strict=True):
            for axes, name in zip(column, parameters, strict=True):
                y = np.log2(line.alpha) if name == "alpha" else line[name]
                axes.plot(line.stage, y.where(line.cut >= STALLED), "o-", color=shade, label=f"t = {t}")
                axes.plot(line.stage, y.where(line.cut < STALLED), "x", color=shade, alpha=0.35)
        column[0].set_title(f"{RULES[number]}, {label}")
        column[-1].set_xlabel("stage")
        column[-1].xaxis.get_major_locator().set_params(integer=True)
    for axes, name in zip(grid[:, 0], parameters, strict=True):
        axes.set_ylabel(r"$\log_2$ of the best $\alpha$" if name == "alpha" else rf"best $\{name}$")
        axes.ticklabel_format(axis="y", useOffset=False)
    legend_beside(grid[0, 1], title="× stalled")
    show(figure, f"figure-{number:02}")


def on_alpha(table: pd.DataFrame, number: int, straight: bool = True) -> Finding:
    """Whether alpha falls, and along a straight line, over the stages that had not stalled."""
    rows = table[table.figure == number]
    moving = [line[line.cut >= STALLED] for _, line in rows.groupby("t")]
    slopes, r2 = np.array([line_fit(line.stage, np.log2(line.alpha)) for line in moving]).T
    stalled = len(rows) - sum(map(len, moving))
    text = (
        f"Where the climb moves, alpha shrinks by a factor of {2 ** -slopes.max():.1f} to "
        f"{2 ** -slopes.min():.1f} "
        f"a stage (R² {r2.min():.2f} to {r2.max():.2f})"
    )
    doubt = f"{stalled} of its {len(rows)} stages had stalled" if 2 * stalled > len(rows) else ""
    return Finding(text, [slopes.max() < 0, *[r2.min() >= 0.8] * straight], doubt)


def on_level(
    table: pd.DataFrame, number: int, name: str, level: float, share: float, first: int = 1
) -> Finding:
    """`on_alpha`, and whether a parameter is above a level in at least that share of the moving stages."""
    text, checks, doubt = on_alpha(table, number)
    values = table.query("figure == @number and stage >= @first and cut >= @STALLED")[name]
    pinned = (values > LIMIT).sum() * (name != "alpha")
    text += f", and {name} is above {level:g} in {(values > level).sum()} of {len(values)} stages"
    limit = f"{name} sits at the search's limit in {pinned} of those" if 2 * pinned > len(values) else ""
    return Finding(
        text, [*checks, (values > level).mean() >= share], ", and ".join(filter(None, (doubt, limit)))
    )


def draw_against_halving(live: pd.DataFrame, kept: pd.DataFrame) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
    for axes, label, table in zip(panels, (THIS_RUN, FULL_SIZE), (live, kept), strict=True):
        for number in (10, 12, 13):
            rows, name = table[table.figure == number], RULES[number]
            line = rows[rows.t == rows.t.max()]
            axes.semilogy(line.stage, line.eps, color=colour(name), label=f"{name}, tuned")
            axes.semilogy(line.stage, line.halved, "--", color=colour(name), label=f"{name}, halved")
        axes.set(title=label, xlabel="stage")
        axes.xaxis.get_major_locator().set_params(integer=True)
    panels[0].set_ylabel("relative error")
    legend_beside(panels[1])
    show(figure, "tuner-against-halving")


def leads(table: pd.DataFrame) -> pd.Series:
    ahead = (table.eps < table.halved).groupby(table.stage).sum()
    return ahead[ahead.index.isin([1, 3, 5, 10, 20])].rename_axis(
        "runs of 15 in which the tuner leads after stage"
    )
