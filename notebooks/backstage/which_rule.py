"""For notebook 3b: its pictures, its tables and its verdicts."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from support import THIS_RUN, USUALLY, Finding, by_chance, show, verdict

from qmcf.lab import Race, colour

RIVALS = ["Adagrad", "RMSProp", "Adam"]
MIXED, LINEAR, KINKED = (0.05, 0.95), (1, 1), (0.05, 1)  # shares of linear arcs
AHEAD = "Nesterov's lead over its best rival, digits"


def papers_rules(rules: dict[str, Any]) -> dict[str, Any]:
    return {name: rule for name, rule in rules.items() if name in RIVALS or name.startswith("Nesterov")}


def as_table(contrasts: dict[str, float]) -> pd.DataFrame:
    return pd.DataFrame(contrasts.items(), columns=["problem", "contrast"])


def draw(kept: dict[str, pd.DataFrame], live: pd.DataFrame, name: str) -> None:
    size = (10.5, 1.8 + 0.5 * live.method.nunique())
    figure, panels = plt.subplots(1, len(kept) + 1, figsize=size, sharex=True)
    for axes, (label, table) in zip(panels, [*kept.items(), (THIS_RUN, live)], strict=True):
        Race(table).plot(axes, by="problem" if table is live else "linear").get_legend().remove()
        labels = [text.get_text().removesuffix(" arcs").replace(" ", "\n") for text in axes.get_yticklabels()]
        axes.set(title=label, xlabel="relative error of $L$", yticklabels=labels)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=7)
    show(figure, name)


def lead(table: pd.DataFrame, rivals: list[str] = RIVALS, shares: tuple[float, float] = KINKED) -> pd.Series:
    """On each network, the digits by which Nesterov's better entry is ahead of the best of these rivals."""
    rows = table[table.linear.between(*shares)]
    errors = rows.pivot(index="problem", columns="method", values="error").reindex(
        columns=table.method.unique()
    )
    return np.log10(errors[rivals].min(axis=1) / errors.filter(regex="^Nesterov").min(axis=1))


def head_to_head(on_files: pd.DataFrame, on_randoms: pd.DataFrame) -> pd.DataFrame:
    def votes(digits: pd.Series) -> str:
        return f"{(digits > 0).sum()} to {(digits < 0).sum()} ({digits.mean():+.1f})"

    opponents = {name: [name] for name in RIVALS} | {"the best of them": RIVALS}
    rows = {
        f"{family}, {arcs} arcs linear": {
            name: votes(lead(table, them, shares)) for name, them in opponents.items()
        }
        for family, table in (("random", on_randoms), ("Netgen", on_files))
        for arcs, shares in (("some", MIXED), ("all", LINEAR))
    }
    return pd.DataFrame(rows).T.rename_axis(columns="Nesterov's wins to losses (mean lead in digits) against")


def _on_lead(digits: pd.Series) -> Finding | None:
    if digits.empty:
        return None
    won, lost, side = (digits > 0).sum(), (digits < 0).sum(), "behind" if digits.mean() < 0 else "ahead"
    text = f"Against the best of three rivals it has {won} wins to {lost} on {len(digits)} networks, "
    text += f"and is {abs(digits.mean()):.1f} digits {side} on average"
    if len(digits) == 1:
        text = f"It ends {abs(digits.mean()):.1f} digits {side}"
    doubt = by_chance(won, lost) if len(digits) > 1 else ""
    return Finding(text, [won > lost, won >= USUALLY * (won + lost)], doubt, {"lead": digits.mean()})


def verdicts(live: pd.DataFrame, on_files: pd.DataFrame, on_randoms: pd.DataFrame) -> None:
    cause = "Some of their nodes are held only by steep quadratic arcs, and need a longer step than the rest"
    for name, networks, family, kept, shares in (
        ("random networks", "the paper's random networks with linear arcs", "random", on_randoms, KINKED),
        ("linear Netgen networks", "Netgen networks with only linear arcs", "", on_files, LINEAR),
        ("mixed Netgen networks", "Netgen networks with some linear arcs", "Netgen", on_files, MIXED),
    ):
        is_raced = family in set(live.problem)
        mine = lead(live[live.problem == family]) if is_raced else pd.Series()
        aside = "the claim is not about your network" * bool(family and not is_raced)
        claim = f"Nesterov's momentum is consistently the best deflected rule, on {networks}"
        found = _on_lead(mine), _on_lead(lead(kept, shares=shares))
        verdict(f"The best rule, on {name}", claim, *found, aside=aside, cause=cause * (shares == MIXED))


def draw_contrast(races: list[pd.DataFrame], natural: pd.DataFrame, changed: pd.DataFrame) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), sharex=True, sharey=True)
    contrast = natural.set_index("problem").contrast
    for name, table, shade, marker in zip(("Netgen", "random"), races, ("rsg", "rnm"), "os", strict=True):
        digits = lead(table)
        left.plot(contrast[digits.index], digits, marker, color=colour(shade), alpha=0.6, label=name)
    points = changed.groupby("problem").contrast.first().to_frame().assign(lead=lead(changed))
    points[["series", "power"]] = points.index.to_series().str.split("/", expand=True)[[0, 1]]
    looks = {"Netgen": ("rsg", "o"), "random, linear arcs apart": ("polyak", "^"), "random": ("rnm", "s")}
    for name, (shade, marker) in looks.items():
        rows = points[points.series == name]
        mean = rows.groupby(rows.power.astype(int))[["contrast", "lead"]].mean()
        right.plot(rows.contrast, rows.lead, marker, color=colour(shade), alpha=0.25)
        label = f"{name}: from $10^{{{mean.index[0]}}}$ to $10^{{{mean.index[-1]}}}$"
        right.plot(mean.contrast, mean.lead, f"{marker}-", color=colour(shade), ms=7, label=label)
    for axes, title in (
        (left, "The networks of the race"),
        (right, "With $Q$ multiplied: means of five seeds"),
    ):
        axes.axhline(0, color="black", lw=1)
        axes.set(title=title, xlabel="contrast of the grips, powers of ten")
        axes.legend(loc="lower left")
    left.set_ylabel(AHEAD)
    show(figure, "contrast")


def by_share(runs: pd.DataFrame) -> pd.DataFrame:
    table = np.exp(runs.assign(log=np.log(runs.iterations.clip(1))).pivot_table("log", "linear", "method"))
    ratio, groups = table.snm / table[["rnm", "adam"]].min(axis=1), runs.groupby("linear")
    counts = {"networks": groups.instance.nunique(), "capped": groups.capped.sum()}
    return table.round().astype(int).assign(ratio=ratio.round(2), **counts).rename(index="{:.0%}".format)
