"""For notebook 7. A time of NaN marks a run that reached its cap."""

import itertools
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import loky
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from support import FULL_SIZE, THIS_RUN, Finding, if_run, line_fit, needs, published, real_data, show

import qmcf
from backstage.peers import PEERS
from qmcf._support.compiling import clock
from qmcf.lab import colour
from qmcf.lab.sweeps.workers import ONE_THREAD

SHARES = [0, 0.33, 0.66, 1]
SMALLER = "its networks are smaller than the paper's"


def network(arcs: int, rho: int, share: float, seed: int = 1, real: bool = False) -> qmcf.Problem:
    """With `real`, the authors' own file where there is one."""
    for file in real_data("scaling").glob(f"netgen-{arcs}-{rho}-1-a-a-ns-*.dmx.gz") if real else ():
        if abs(int(file.name.split("-")[-1].split(".")[0]) - share * arcs) < 2:
            return qmcf.read(file)
    return qmcf.netgen(arcs=arcs, rho=rho, k=seed, singular=round(share * arcs))


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = clock()
    result = call(*arguments, **options)
    return clock() - start, result


def peer_seconds(name: str, problem: qmcf.Problem, optimum: float) -> float:
    """A peer that misses the optimum gets no time."""
    seconds, (flow, potential) = timed(PEERS[name.lower()], problem, 1e-8, 600)
    objective = qmcf.certify(problem, flow.clip(problem.lower, problem.upper), potential).objective
    return seconds if abs(objective - optimum) < 1e-5 * max(1, abs(optimum)) else np.nan


def exact_solvers(problem: qmcf.Problem, peers: Sequence[str] = ("PIQP",)) -> tuple[float, dict[str, float]]:
    """The optimum, and the seconds that qmcf and the peers take."""
    seconds, best = timed(qmcf.solve, problem, progress=False)
    return best.objective, {"qmcf": seconds} | {
        name: peer_seconds(name, problem, best.objective) for name in peers
    }


@needs("piqp")
def race(run: Callable[..., dict[str, Any]], cases: list[dict[str, Any]], **shared: Any) -> pd.DataFrame:
    """`run(problem, cap)` on each case, one at a time, in a process that has one thread."""

    def job(case: dict[str, Any], cap: float, **source: Any) -> dict[str, Any]:
        return case | run(network(case["arcs"], case.get("rho", 1), case["share"], **source), cap)

    with loky.ProcessPoolExecutor(1, env=ONE_THREAD) as pool:
        for share in SHARES:  # loads the libraries, so that no timing includes that
            pool.submit(job, {"arcs": 1000, "share": share}, 0.01).result()
        return pd.DataFrame([pool.submit(job, case, **shared).result() for case in cases])


def cases(sizes: Sequence[int], densities: Sequence[int] = (1,)) -> list[dict[str, Any]]:
    found = itertools.product(sizes, densities, SHARES)
    return [{"arcs": int(arcs), "rho": rho, "share": share} for arcs, rho, share in found]


def in_seconds(table: pd.DataFrame) -> pd.DataFrame:
    table = table.set_index(["arcs", "share"]).drop(columns="rho")
    return table.map("{:.3g}".format, "ignore").fillna("capped")


def _doubt(is_small: bool, times: pd.DataFrame) -> str:
    capped = int(times.isna().sum().sum())
    return SMALLER if is_small else f"{capped} of its {times.size} runs reached the time limit" * bool(capped)


def _span(ratios: pd.Series) -> str:
    ratios = ratios.dropna()
    return f"{ratios.min():.3g} to {ratios.max():.3g}" if len(ratios) else "an unknown number of"


def table_3_as_published() -> str:
    table = published("table-3")
    ratio = table.RNM / table.Gurobi
    return (
        f"{ratio[0]:.0f} times Gurobi's time with no linear arc, "
        f"and {ratio[1:].min():.0f} to {ratio[1:].max():.0f} times with them"
    )


@if_run
def on_table_3(table: pd.DataFrame) -> Finding:
    ratio = table["RNM, paper's"] / table.PIQP
    text = (
        f"With the paper's schedule, RNM takes {ratio[0]:.2g} times PIQP's time with no linear arc, and "
        f"{_span(ratio[1:])} times with them"
    )
    doubt = _doubt(table.arcs.max() < 50_000, table[["RNM, paper's", "PIQP"]])
    return Finding(text, [ratio[0] > 1, (ratio[1:] > 1).all()], doubt)


def _finished(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The sizes at which no run was capped. Keeping the lucky runs of the others would flatter the fit."""
    return rows[~(rows.arcs >= rows.arcs[rows[name].isna()].min())]


def exponent(rows: pd.DataFrame, name: str) -> float:
    rows = _finished(rows, name)
    return line_fit(np.log(rows.arcs), np.log(rows[name]))[0]


@if_run
def draw_figure_14(times: pd.DataFrame, label: str, name: str) -> None:
    """As in the paper: a panel for each solver, and a line for each share of linear arcs."""
    titles = {"PIQP": "PIQP", "RNM 1e-1": "RNM, one digit", "RNM 1e-2": "RNM, two digits"}
    titles |= {"RNM 1e-8": "RNM, eight digits", "qmcf": "qmcf.solve"}
    figure, panels = plt.subplots(1, 5, figsize=(11, 3.6), sharex=True, sharey=True)
    for axes, (solver, title) in zip(panels, titles.items(), strict=True):
        for (share, rows), shade in zip(times.groupby("share"), ("C0", "C2", "C3", "C1"), strict=True):
            band = _finished(rows, solver).groupby("arcs")[solver].agg(["min", "median", "max"])
            axes.fill_between(band.index, band["min"], band["max"], color=shade, alpha=0.12, lw=0)
            axes.plot(band["median"], "o-", color=shade, ms=3, label=f"{share:.0%} linear")
        axes.set_xscale("log", base=2)
        axes.set(yscale="log", xlabel="arcs", title=title)
    panels[0].set_ylabel(f"seconds ({label})")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    show(figure, name)


@if_run
def on_smooth_scaling(times: pd.DataFrame) -> Finding:
    rows = times[times.share == 0]
    ours, theirs, largest = (
        exponent(rows, "RNM 1e-8"),
        exponent(rows, "PIQP"),
        rows[rows.arcs == rows.arcs.max()],
    )
    ratio = (largest.PIQP / largest["RNM 1e-8"]).median()
    text = (
        f"On n arcs, RNM's time to eight digits grows as n^{ours:.2f} and PIQP's as n^{theirs:.2f}. "
        f"At {rows.arcs.max():,} arcs PIQP takes {ratio:.3g} times as long"
    )
    return Finding(
        text, [ours < theirs, ratio > 1], _doubt(rows.arcs.max() < 2**17, rows[["RNM 1e-8", "PIQP"]])
    )


@if_run
def on_kinked_scaling(times: pd.DataFrame) -> Finding:
    rows = times[times.share > 0]
    ratio, is_large = rows["RNM 1e-2"] / rows.PIQP, rows.arcs == rows.arcs.max()
    text = (
        f"Two digits take {ratio.median():.2g} times PIQP's time in the median, and "
        f"{_span(ratio[is_large])} times at {rows.arcs.max():,} arcs"
    )
    doubt = _doubt(rows.arcs.max() < 2**17, rows[["RNM 1e-2", "PIQP"]])
    return Finding(text, [ratio.median() < 10, ratio[is_large].median() < 10], doubt)


@needs("piqp", "psutil")
def homework(
    rnm_seconds: Callable[..., Any], sizes: Sequence[int], share: float, seed: int, cap: float
) -> pd.DataFrame:
    """Each run gets a new process, whose resident memory is watched from outside."""

    import psutil

    def prepare(arcs: int) -> int:
        small = network(1000, 1, share)
        rnm_seconds(small, exact_solvers(small)[0], [1], 0.01)
        sys.modules["__main__"].problem = network(
            arcs, 1, share, seed
        )  # stays in the worker for the next call
        return psutil.Process().pid

    def contend(solver: str, optimum: float) -> dict[str, float]:
        problem = sys.modules["__main__"].problem
        if solver == "RNM":
            return rnm_seconds(problem, optimum, [2], cap)
        return (
            exact_solvers(problem, [])[1]
            if solver == "qmcf"
            else {"PIQP": peer_seconds("PIQP", problem, optimum)}
        )

    rows = []
    for arcs in sizes:
        optimum, row = qmcf.solve(network(arcs, 1, share, seed), progress=False).objective, {"arcs": arcs}
        for solver in ("qmcf", "RNM", "PIQP"):
            with loky.ProcessPoolExecutor(1, env=ONE_THREAD) as pool:
                worker = psutil.Process(pool.submit(prepare, arcs).result())
                idle = peak = worker.memory_info().rss
                future = pool.submit(contend, solver, optimum)
                while not future.done():
                    peak = max(peak, worker.memory_info().rss)
                    time.sleep(0.002)
                row |= future.result() | {f"{solver} MB": (peak - idle) / 1e6}
        rows.append(row)
    return pd.DataFrame(rows)


def draw_homework(live: pd.DataFrame, kept: pd.DataFrame) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9.5, 3.8), sharex=True)
    for table, style, label in ((live, "s", THIS_RUN), (kept, "o-", FULL_SIZE)):
        if table is None:
            continue
        for solver, column in (("qmcf", "qmcf"), ("RNM", "RNM 1e-2"), ("PIQP", "PIQP")):
            look = {"color": colour(solver), "mfc": "white" if table is live else None, "ms": 6}
            panels[0].plot(table.arcs, table[column], style, label=f"{solver}, {label}", **look)
            panels[1].plot(table.arcs, table[f"{solver} MB"].clip(lower=1), style, **look)
    for axes, label in zip(panels, ("seconds", "growth of memory, MB (at least 1)"), strict=True):
        axes.set_xscale("log", base=2)
        axes.set(yscale="log", xlabel="arcs", ylabel=label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    show(figure, "homework")


@if_run
def on_homework(table: pd.DataFrame) -> Finding:
    last, large = table.iloc[-1], table[table.arcs >= min(10**5, table.arcs.max())]

    def took(name: str) -> str:
        return "reaches its time limit" if np.isnan(last[name]) else f"takes {last[name]:.3g} s"

    text = (
        f"At {last.arcs:,.0f} arcs RNM {took('RNM 1e-2')} for two digits, and its process grows by "
        f"{last['RNM MB']:.0f} MB. PIQP {took('PIQP')} and {last['PIQP MB']:.0f} MB for eight digits, "
        f"and qmcf.solve {took('qmcf')} and {last['qmcf MB']:.0f} MB"
    )
    checks = [(large["RNM 1e-2"] < large.PIQP).all(), (large["RNM MB"] < large["PIQP MB"]).all()]
    return Finding(text, checks, _doubt(last.arcs < 10**5, large[["RNM 1e-2", "PIQP"]]))
