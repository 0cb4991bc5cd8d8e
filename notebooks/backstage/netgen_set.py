"""For notebook 6: its instances, its pictures and its verdicts."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from support import (
    ON_RECORD,
    SMALL,
    THIS_RUN,
    Finding,
    if_run,
    needs,
    published,
    real_data,
    show,
    side_by_side,
    verdict,
)

import qmcf
from backstage.peers import PEERS
from backstage.scaling import timed
from qmcf.lab import colour, legend_beside

COSTS, SINGULAR = ["a-a", "b-a", "a-b", "b-b"], [0, 330, 660, 1000]
FAMILY, METHODS = ["rho", "costs", "singular"], ["RSG", "RNM"]
FEASIBLE = 216  # of the authors' files


def names(densities: Any = (1, 2, 3), seeds: Any = range(1, 6), costs: Any = COSTS) -> list[str]:
    parts = itertools.product(densities, seeds, costs, SINGULAR)
    return ["netgen-1000-{}-{}-{}-ns-{:04d}".format(*part) for part in parts]


def generated(*choices: Any) -> dict[str, qmcf.Problem]:
    return {name: qmcf.netgen(name) for name in names(*choices)}


@functools.cache
def statuses() -> pd.DataFrame:
    solutions = {name: qmcf.solve(qmcf.read(real_data(f"netgen1000/{name}.dmx"))) for name in names()}
    rows = [(name, str(s.status), s.problem.supply.sum()) for name, s in solutions.items()]
    return pd.DataFrame(rows, columns=["instance", "status", "total_supply"])


def files() -> dict[str, qmcf.Problem]:
    """The authors' feasible instances."""
    feasible = statuses().query("status == 'optimal'").instance
    return {name: qmcf.read(real_data(f"netgen1000/{name}.dmx")) for name in feasible}


def with_family(table: pd.DataFrame) -> pd.DataFrame:
    part = table.instance.str.extract(r"netgen-1000-(\d)-\d+-(\w-\w)-ns-(\d+)")
    return table.assign(rho=part[0].astype(int), costs=part[1], singular=part[2].astype(int))


def papers(number: int) -> pd.DataFrame:
    return published(f"table-{number}").set_index(FAMILY)


def _doubt(table: pd.DataFrame) -> str:
    return SMALL * (table.instance.nunique() < FEASIBLE)


def means(gaps: pd.DataFrame) -> pd.DataFrame:
    """Of the families in which no run was capped."""
    groups = with_family(gaps).groupby([*FAMILY, "method"])
    return groups.iterations.mean().where(~groups.capped.any()).unstack()[METHODS]


def draw_table_1(gaps: pd.DataFrame) -> None:
    figure, axes = plt.subplots(figsize=(7.5, 4.2))
    ours, theirs = means(gaps).align(papers(1), join="left")
    axes.fill_between([50, 3e6], [25, 1.5e6], [100, 6e6], color="0.92", label="within a factor of 2")
    for method, marker in zip(METHODS, "os", strict=True):
        axes.loglog(theirs[method], ours[method], marker, color=colour(method), label=method)
    axes.set(xlabel="mean iterations in the paper", ylabel="mean iterations here, recorded")
    legend_beside(axes)
    show(figure, "table-01")


def _on_table_1(gaps: pd.DataFrame) -> Finding:
    ours = means(gaps)
    saving, agreement = (ours.RSG / ours.RNM).median(), (ours / papers(1)[METHODS]).median()
    text = (
        f"Momentum needs {saving:.1f} times fewer, and our counts are {agreement.RSG:.2f} times the paper's "
    )
    text += f"without it and {agreement.RNM:.2f} times with it, "
    text += f"in {len(ours.dropna())} families with no capped run"
    doubt = _doubt(gaps) or "most families have a capped run" * (2 * len(ours.dropna()) < len(ours))
    return Finding(text, [saving > 5, *agreement.between(0.5, 2)], doubt, {"saving": saving, **agreement})


def table_1(live: pd.DataFrame, kept: pd.DataFrame) -> None:
    claim = "With momentum, restarts prove six digits in about 8 times fewer iterations"
    verdict("Table 1", claim, _on_table_1(live), _on_table_1(kept))


def _on_table_4(gaps: pd.DataFrame) -> Finding:
    done = with_family(gaps[~gaps.capped])
    curved, worst = done[done.singular < 1000], done[["mg_ek_error", "mg_spek_error"]].max(axis=None)
    gain = (curved.mg_ek / curved.mg_spek.clip(lower=1e-16)).median()
    text = f"Shortest paths typically leave {gain:.0f} times the gap of cheapest ones, "
    text += f"and rounding moves a gap by at most {worst:.0e}"
    return Finding(text, [gain > 2, worst < 1e-8], _doubt(gaps), {"gain": gain})


def table_4(live: pd.DataFrame, kept: pd.DataFrame) -> None:
    claim = "Repairing the flow along cheapest paths proves more digits than along shortest ones"
    verdict("Table 4", claim, _on_table_4(live), _on_table_4(kept))


def draw_settings(live: pd.DataFrame, kept: pd.DataFrame, column: str, label: str, name: str) -> None:
    figure, grid = plt.subplots(4, 4, figsize=(9, 7), sharex=True, sharey=True)
    for axes, (costs, singular) in zip(grid.flat, itertools.product(COSTS, SINGULAR), strict=True):
        ours, theirs = (
            t[(t.costs == costs) & (t.singular == singular)] for t in map(with_family, (live, kept))
        )
        axes.plot(theirs.digits, theirs[column], "o", color="0.6", alpha=0.3, ms=5, label=ON_RECORD)
        axes.plot(ours.groupby("digits")[column].median(), "o-", color=colour("rnm"), label=THIS_RUN)
        axes.set(title=f"{costs}, {singular} linear arcs", xticks=range(1, 7))
    if column == "t":
        axes.set_yscale("log", base=2)
    figure.supxlabel("wanted digits", size="medium")
    figure.supylabel(label, size="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    show(figure, name)


def _on_settings(settings: pd.DataFrame, column: str, by: str, holds: Callable[[pd.Series], Any]) -> Finding:
    """Whether something holds of a column's medians: by digits, or at six digits by linear arcs or by Q."""
    rows = with_family(settings).query("digits > 0" if by == "digits" else "digits == 6")
    medians = rows[(rows.singular < 1000) | (by != "costs")].groupby(by)[column].median()
    medians = medians.reindex(COSTS).dropna() if by == "costs" else medians
    order = {
        "costs": "From the largest quadratic costs to the smallest",
        "singular": "From no linear arc to all",
        "digits": "From one digit to six",
    }
    *first, last = (f"{value:.0f}" for value in medians)
    listed = " and ".join(filter(None, [", ".join(first), last]))
    unit = "stages" if column == "stages" else "steps a stage"
    text = f"{order[by]}, a typical network needs {listed} {unit}"
    return Finding(text, [holds(medians)], _doubt(settings), {"ratio": medians.iloc[0] / medians.iloc[-1]})


def _rises(medians: pd.Series) -> bool:
    return medians.is_monotonic_increasing and medians.iloc[0] < medians.iloc[-1]


def tables_5_and_6(live: pd.DataFrame, kept: pd.DataFrame) -> None:
    larger = "Larger quadratic costs need"
    smooth = with_family(kept).query("digits == 6 and singular == 0").groupby("costs").t.median()
    cause = "The trend is clear only with no linear arc, in the paper's plots too; "
    cause += f"there the length falls from {smooth[COSTS[0]]:.0f} to {smooth[COSTS[-1]]:.0f}"
    for item, claim, *test in (
        ("5, linear arcs", "More linear arcs need more stages", "stages", "singular", _rises),
        ("5, the plots", f"{larger} fewer stages", "stages", "costs", _rises),
        ("5, the text", f"{larger} more stages", "stages", "costs", lambda m: m.iloc[0] > m.iloc[-1]),
        ("6, digits", "More digits need longer stages", "t", "digits", _rises),
        ("6, the plots", f"{larger} longer stages", "t", "costs", lambda m: _rises(m[::-1])),
        (
            "6, the text",
            f"{larger} stages of the same length",
            "t",
            "costs",
            lambda m: m.max() <= 2 * m.min(),
        ),
    ):
        found = _on_settings(live, *test), _on_settings(kept, *test)
        verdict(f"Table {item}", claim, *found, cause=cause * (item == "6, the plots"))


@needs("piqp", "clarabel")
def race(problems: dict[str, qmcf.Problem], settings: pd.DataFrame) -> pd.DataFrame:
    """Milliseconds for 30 stages of RNM at the t that reaches five digits, and for the others to 1e-8."""

    def one(problem: qmcf.Problem, t: int) -> dict[str, float]:
        rnm, run = timed(
            qmcf.ascend, problem, qmcf.Restarted(qmcf.Nesterov(1, 0.99), 30, t, protocol="authors")
        )
        default, best = timed(qmcf.solve, problem, progress=False)
        row = {"RNM": 1e3 * rnm, "qmcf": 1e3 * default, "RNM_eps": 1 - run.value / best.objective}
        for peer in ("PIQP", "Clarabel"):
            seconds, answer = timed(PEERS[peer.lower()], problem, 1e-8, 10)
            row |= {
                peer: 1e3 * seconds,
                f"{peer}_eps": abs(1 - qmcf.certify(problem, *answer).objective / best.objective),
            }
        return row

    chosen = settings.query("digits == 5").set_index("instance").t
    one(problems[chosen.index[0]], 1)  # loads the peers
    return pd.DataFrame([{"instance": name} | one(problems[name], t) for name, t in chosen.items()])


@if_run
def _on_table_2(times: pd.DataFrame) -> Finding:
    mean = with_family(times).groupby(FAMILY)[["RNM", "PIQP"]].mean()
    ratio = mean.RNM / mean.PIQP
    missed = times[["RNM_eps", "PIQP_eps"]].max(axis=None) > 1e-5
    doubt = _doubt(times) or "some runs missed the five digits" * int(missed)
    text = f"It takes {ratio.min():.1f} to {ratio.max():.0f} times as long as the solver PIQP, "
    text += f"and typically {ratio.median():.1f} times"
    return Finding(text, [ratio.median() > 1, ratio.between(7, 500).mean() > 0.9], doubt)


def table_2(live: pd.DataFrame | None, kept: pd.DataFrame) -> pd.DataFrame:
    def milliseconds(table: pd.DataFrame) -> pd.DataFrame:
        return with_family(table).groupby("singular")[["RNM", "PIQP", "Clarabel", "qmcf"]].mean().round(1)

    claim = "On 1,000 arcs, the paper's method takes 7 to 500 times as long as Gurobi to reach five digits"
    verdict("Table 2", claim, _on_table_2(live), _on_table_2(kept), timed=True)
    return side_by_side(milliseconds, live, kept, axis=1).rename_axis("mean ms, by linear arcs")


def statistics() -> pd.DataFrame:
    def describe(p: qmcf.Problem) -> dict[str, float]:
        counts = {"nodes": p.nodes, "sources": (p.supply > 0).sum(), "sinks": (p.supply < 0).sum()}
        sizes = {
            "total supply": p.supply.clip(0).sum(),
            "mean cost": p.cost.mean(),
            "mean capacity": p.upper.mean(),
        }
        shape = {
            "mean Q / mean cost": p.quadratic.mean() / p.cost.mean(),
            "largest out-degree": np.bincount(p.tail).max(),
        }
        return counts | sizes | shape

    sets = {"files": files(), "generator": generated()}
    return pd.DataFrame(
        {"instance": name, "origin": origin} | describe(p)
        for origin, problems in sets.items()
        for name, p in problems.items()
        if name.endswith("0000")
    )
