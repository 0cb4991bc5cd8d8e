"""For notebook 6."""

import functools
import itertools
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from support import FULL_SIZE, THIS_RUN, Finding, if_run, needs, published, real_data, show

import qmcf
from backstage.peers import PEERS
from backstage.scaling import timed
from qmcf.lab import colour, legend_beside

COSTS, SINGULAR = ["a-a", "b-a", "a-b", "b-b"], [0, 330, 660, 1000]
FAMILY, METHODS = ["rho", "costs", "singular"], ["RSG", "RNM"]
SOLVERS = ["RNM", "PIQP", "Clarabel", "qmcf"]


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


def _papers(number: int) -> pd.DataFrame:
    return published(f"table-{number}").set_index(FAMILY)


def _doubt(table: pd.DataFrame) -> str:
    count = table.instance.nunique()
    return f"it has {count} generated instances where the paper has 216 of its own" if count != 216 else ""


def _means(gaps: pd.DataFrame) -> pd.DataFrame:
    """Of the families in which no run was capped."""
    groups = with_family(gaps).groupby([*FAMILY, "method"])
    return groups.iterations.mean().where(~groups.capped.any()).unstack()[METHODS]


def table_1(live: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    sources = {"paper": _papers(1)[METHODS], THIS_RUN: _means(live), FULL_SIZE: _means(kept)}
    shown = {
        label: table.map("{:,.0f}".format, "ignore").fillna("capped") for label, table in sources.items()
    }
    table = pd.concat(shown, axis=1).swaplevel(axis=1)[METHODS].fillna("")
    return table.sort_values(("RNM", THIS_RUN), key=lambda cells: cells == "", kind="stable")


def draw_table_1(live: pd.DataFrame, kept: pd.DataFrame) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9.5, 4), sharex=True, sharey=True)
    for axes, label, gaps in zip(panels, (THIS_RUN, FULL_SIZE), (live, kept), strict=True):
        means = _means(gaps)
        axes.fill_between([50, 3e6], [25, 1.5e6], [100, 6e6], color="0.92", label="within a factor of 2")
        for method, marker in zip(METHODS, "os", strict=True):
            axes.loglog(
                _papers(1)[method].reindex(means.index),
                means[method],
                marker,
                color=colour(method),
                label=method,
            )
        axes.set(xlabel="mean iterations in the paper", title=f"one mark for each family, {label}")
    panels[0].set_ylabel("mean iterations here")
    legend_beside(panels[1])
    show(figure, "table-01")


def on_table_1(gaps: pd.DataFrame) -> Finding:
    means = _means(gaps)
    saving, agreement = (means.RSG / means.RNM).median(), (means / _papers(1)[METHODS]).median()
    text = (
        f"RNM needs {saving:.1f} times fewer in the median of the {len(means.dropna())} families with no "
        "capped run, of "
        f"{len(means)}. Our means are {agreement.RSG:.2f} (RSG) and {agreement.RNM:.2f} (RNM) times the "
        "paper's"
    )
    doubt = _doubt(gaps) or "most families have a capped run" * (2 * len(means.dropna()) < len(means))
    return Finding(text, [saving > 5, *agreement.between(0.5, 2)], doubt)


def table_4(gaps: pd.DataFrame) -> pd.DataFrame:
    columns = ["mg_ek", "mg_ek_error", "mg_spek", "mg_spek_error", "t", "iterations"]
    medians = with_family(gaps[~gaps.capped]).groupby(["method", "singular"])[columns].median()
    return medians.map(lambda value: f"{value:,.0f}" if value > 1 else f"{value:.0e}")


def on_table_4(gaps: pd.DataFrame) -> Finding:
    done = with_family(gaps[~gaps.capped])
    curved, worst = done[done.singular < 1000], done[["mg_ek_error", "mg_spek_error"]].max(axis=None)
    gain = (curved.mg_ek / curved.mg_spek.clip(lower=1e-16)).median()
    text = (
        f"With quadratic arcs, mg_EK's median gap is {curved.mg_ek.median():.0e}, which is {gain:.0f} times "
        f"mg_SPEK's. The largest error bound is {worst:.0e}"
    )
    return Finding(text, [gain > 2, worst < 1e-8], _doubt(gaps))


def draw_settings(live: pd.DataFrame, kept: pd.DataFrame, column: str, label: str, name: str) -> None:
    figure, grid = plt.subplots(4, 4, figsize=(9, 7), sharex=True, sharey=True)
    for axes, (costs, singular) in zip(grid.flat, itertools.product(COSTS, SINGULAR), strict=True):
        ours, theirs = (
            t[(t.costs == costs) & (t.singular == singular)] for t in map(with_family, (live, kept))
        )
        axes.plot(theirs.digits, theirs[column], "o", color="0.6", alpha=0.3, ms=5, label=FULL_SIZE)
        axes.plot(ours.groupby("digits")[column].median(), "o-", color=colour("rnm"), label=THIS_RUN)
        axes.set(title=f"{costs}, {singular} linear arcs", xticks=range(1, 7))
    if column == "t":
        axes.set_yscale("log", base=2)
    figure.supxlabel("wanted digits", size="medium")
    figure.supylabel(label, size="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    show(figure, name)


def _at_six_digits(settings: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """Median stages by the number of linear arcs; and stages and t from the largest Q to the smallest."""
    rows = with_family(settings).query("digits == 6")
    by_costs = rows[rows.singular < 1000].groupby("costs")[["stages", "t"]].median().reindex(COSTS).dropna()
    return rows.groupby("singular").stages.median(), by_costs


def _listed(values: pd.Series) -> str:
    return ", ".join(f"{value:,.0f}" for value in values)


def on_settings(settings: pd.DataFrame, what: str) -> Finding:
    by_singular, by_costs = _at_six_digits(settings)
    stages, t = by_costs.stages, by_costs.t
    linear = (
        f"Six digits take a median of {_listed(by_singular)} stages with 0, 330, 660 and 1,000 linear arcs"
    )
    by_q = f"From the largest Q to the smallest they take {_listed(stages)} stages"
    lengths = f"From the largest Q to the smallest, the median t for six digits is {_listed(t)}"
    growth = with_family(settings).groupby("digits").t.median()
    found = {
        "stages, plots": (
            f"{linear}. {by_q}",
            [by_singular.is_monotonic_increasing, stages.iloc[0] < stages.iloc[-1]],
        ),
        "stages, text": (by_q, [stages.iloc[0] > stages.iloc[-1]]),
        "t, plots": (
            f"For one to six digits the median t is {_listed(growth)}. {lengths}",
            [growth.is_monotonic_increasing, t.iloc[0] > t.iloc[-1]],
        ),
        "t, text": (lengths, [t.max() <= 2 * t.min()]),
    }
    text, checks = found[what]
    return Finding(text if len(by_costs) > 1 else "There is only one size of Q", checks, _doubt(settings))


@needs("piqp", "clarabel")
def race(problems: dict[str, qmcf.Problem], settings: pd.DataFrame) -> pd.DataFrame:
    """Milliseconds for 30 stages of RNM at the t that reaches five digits, and for the others to 1e-8."""

    def one(problem: qmcf.Problem, t: int) -> dict[str, float]:
        rnm, run = timed(qmcf.ascend, problem, qmcf.Restarted(qmcf.Nesterov(1, 0.99), 30, t))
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


def mean_times(times: pd.DataFrame) -> pd.DataFrame:
    return with_family(times).groupby("singular")[SOLVERS].mean().round(1).add_suffix(" (ms)")


def table_2_as_published() -> str:
    ratio = _papers(2).RNM / _papers(2).Gurobi
    return (
        f"{ratio.min():.0f} to {ratio.max():.0f} times Gurobi's time, with a median of {ratio.median():.0f}"
    )


@if_run
def on_table_2(times: pd.DataFrame) -> Finding:
    means = with_family(times).groupby(FAMILY)[SOLVERS].mean()
    ratio = means.RNM / means.PIQP
    text = (
        f"RNM takes {ratio.min():.1f} to {ratio.max():.0f} times PIQP's time, "
        f"with a median of {ratio.median():.1f}"
    )
    missed = times[["RNM_eps", "PIQP_eps"]].max(axis=None) > 1e-5
    doubt = _doubt(times) or "some runs missed the five digits" * int(missed)
    return Finding(text, [ratio.median() > 1, ratio.between(7, 500).mean() > 0.9], doubt)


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


def draw_origins(on_files: pd.DataFrame, on_generated: pd.DataFrame) -> None:
    figure, panels = plt.subplots(1, 4, figsize=(9, 3.2), sharey=True)
    sets = (
        ("files", on_files.query("method == 'RNM'"), -45, "black"),
        ("generator", on_generated, 45, colour("rnm")),
    )
    for axes, costs in zip(panels, COSTS, strict=True):
        for origin, table, shift, shade in sets:
            rows = with_family(table).query("costs == @costs")
            axes.semilogy(rows.singular + shift, rows.iterations, "o", color=shade, alpha=0.5, label=origin)
        axes.set(title=costs, xticks=SINGULAR, xlabel="linear arcs")
    panels[0].set_ylabel("RNM's iterations, recorded")
    legend_beside(axes)
    show(figure, "netgen-generator")
