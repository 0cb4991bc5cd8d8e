"""For the first half of notebook 10: matrices, runs, and duels between solvers."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse
from support import FULL_SIZE, THIS_RUN, Finding, real_data, show

from qmcf.lab import colour, plot_profile
from qmcf.lab.style import BLACK, INDIGO, SKY, TEAL, WINE
from qmcf.linalg import clean, least_squares

NAMES = {"none": "plain LSMR", "lsqr": "plain LSQR", "diagonal": "the diagonal", "ic": "IC", "miqr": "MIQR"}
NAMES |= {
    "rif": "RIF",
    "ic 10": "IC with 10 entries",
    "ba-gmres": "BA-GMRES",
    "cimmino": "BA-GMRES (Cimmino)",
}
NAMES |= {
    "gmres": "augmented GMRES",
    "minres": "augmented MINRES",
    "normal": "direct on the normal equations",
}
NAMES |= {"augmented": "direct on the augmented system"} | {
    f"local {k}": f"keeping {k:,} vectors" for k in (10, 100, 1000)
}
COLOURS = {"local 10": SKY, "local 100": TEAL, "local 1000": INDIGO, "ic 10": SKY, "cimmino": WINE}
COLOURS |= {"gmres": INDIGO, "minres": TEAL, "normal": BLACK, "augmented": WINE}
TABLE_III = pd.DataFrame(
    {
        "lp_d2q06c": [58912, 1597, 472, 12219, 284, 209, 18],
        "lp_pilotnov": [83019, 1931, 41, 18021, 340, 214, 20],
        "lp_pilot_ja": [137401, 2346, 61, 26428, 334, 323, 54],
        "TF14": [34774, 25705, 44459, 12884, 1758, 11389, 1091],
        "Maragal_6": [5400, 3254, 10031, np.nan, 496, 1016, 1756],
    },
    index=["none", "diagonal", "miqr", "rif", "ba-gmres", "ic", "minres"],
).T


def generated(size: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)

    def scattered(rows: int, per_column: int, decades: float = 0.0) -> Any:
        count = per_column * size
        places = rng.integers(rows, size=count), np.arange(count) % size
        values = rng.normal(size=count) * 10 ** rng.uniform(0, decades, count)
        return sparse.coo_array((values, places), shape=(rows, size))

    side = int(size**0.5)
    path = sparse.eye_array(side - 1, side) - sparse.eye_array(side - 1, side, k=1)
    grid = sparse.vstack(
        [sparse.kron(path, sparse.eye_array(side)), sparse.kron(sparse.eye_array(side), path)]
    )
    matrices = {
        "uneven columns": scattered(3 * size, 8) * np.logspace(0, 2, size),
        "nearly square": scattered(size + size // 10, 6),
        "linear program": sparse.vstack([sparse.eye_array(size), scattered(size, 5, decades=2.5)]),
        "weighted grid": sparse.diags_array(10 ** rng.uniform(0, 2, grid.shape[0])) @ grid,  # rank-deficient
        "dense row": sparse.vstack([scattered(2 * size, 5), np.ones((1, size))]),
    }
    return {f"{name} {size}": clean(A, rng.normal(size=A.shape[0])) for name, A in matrices.items()}


def own(path: Any) -> dict[str, Any]:
    return {} if path is None else {"yours": clean(scipy.io.mmread(path))}


def suitesparse() -> dict[str, Any]:
    folder, matrices = real_data("lsq"), {}
    for path in sorted(folder.glob("*.mtx*")):
        if not (name := path.name.partition(".")[0]).endswith(("_b", "_rhs1")):
            given = [*folder.glob(f"{name}_b.mtx"), *folder.glob(f"{name}_rhs1.mtx")]
            matrices[name] = clean(scipy.io.mmread(path), scipy.io.mmread(given[0]) if given else None)
    return matrices


def run_all(matrices: dict[str, Any], solvers: dict[str, Any], cap: float, repeats: int = 1) -> pd.DataFrame:
    """A short run is repeated. LSQR gets five times the cap, since its failures are one of the claims."""
    rows = []
    for name, (A, b, *_) in matrices.items():
        for solver, options in solvers.items():
            limit = cap * (5 if solver == "lsqr" else 1)
            run = partial(least_squares, A, b, **options, max_iter=10**7, time_limit=limit)
            result = run()
            seconds = min(
                [result.seconds] + [run().seconds for _ in range(repeats - 1) if result.seconds < 0.1]
            )
            rows.append((name, solver, result.status, result.iterations, seconds, result.residual_norm))
    return pd.DataFrame(rows, columns=["matrix", "solver", "status", "iterations", "seconds", "residual"])


def hard(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs.matrix.isin(runs.query("solver == 'none' and iterations > 1000").matrix)]


def costs(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    runs = runs.assign(cost=runs[measure].where(runs.status == "converged", np.inf))
    return runs.pivot(index="matrix", columns="solver", values="cost")


def draw_profiles(live: pd.DataFrame, kept: pd.DataFrame, solvers: list[str], name: str) -> None:
    figure, grid = plt.subplots(2, 2, figsize=(10, 5.6))
    colours = {NAMES[solver]: COLOURS.get(solver, colour(solver)) for solver in solvers}
    for row, label, runs in zip(grid, (THIS_RUN, FULL_SIZE), (live, kept), strict=True):
        for axes, measure in zip(row, ("iterations", "seconds"), strict=True):
            chosen = (
                costs(runs, measure)[solvers]
                .rename(columns=NAMES)
                .clip(lower=1e-6 if measure == "seconds" else 1)
            )
            plot_profile(chosen, axes, measure=measure, colours=colours, legend=axes is grid[0, -1])
            axes.set_title(f"{len(chosen)} matrices, {label}")
    show(figure, f"10-{name}")


def duel(runs: pd.DataFrame, first: str, second: str, measure: str) -> Finding:
    """Whether the first wins on more matrices. A capped run loses only if it had already cost more."""
    final, spent = costs(runs, measure), runs.pivot(index="matrix", columns="solver", values=measure)
    capped = runs.pivot(index="matrix", columns="solver", values="status") == "time_limit"
    least = final.where(~capped, spent)
    wins, loses = final[first] < least[second], final[second] < least[first]
    won, lost, unknown = wins.sum(), loses.sum(), (capped[first] | capped[second]) & ~wins & ~loses
    better = "is faster than" if measure == "seconds" else "needs fewer iterations than"
    names = NAMES | {"diagonal": "keeping none"} if "local" in first + second else NAMES
    text = f"{names[first]} {better} {names[second]} on {won} matrices, and the reverse holds on {lost}"
    could_turn = unknown.any() and (won + unknown.sum() > lost) != (won > lost + unknown.sum())
    return Finding(
        text[0].upper() + text[1:],
        [won > lost],
        "runs that reached the time limit could turn it" * int(could_turn),
    )


def failures(runs: pd.DataFrame, first: str, second: str) -> Finding:
    """Whether the first fails less often. Running out of our time is no failure: the paper allows 600 s."""
    ends = [runs.status[runs.solver == solver] for solver in (first, second)]
    failed, capped = (
        [(end != "converged").sum() for end in ends],
        sum((end == "time_limit").sum() for end in ends),
    )
    text = f"{NAMES[first]} fails on {failed[0]} matrices, and {NAMES[second]} on {failed[1]}"
    doubt = f"{capped} of those only reached our time limit" if capped else ""
    doubt = doubt or ("" if any(failed) else "no matrix here is hard enough to make either fail")
    return Finding(text[0].upper() + text[1:], [failed[0] < failed[1]], doubt)


def together(runs: pd.DataFrame, duels: Sequence[tuple[str, str]], measure: str) -> Finding:
    found = [duel(runs, first, second, measure) for first, second in duels]
    doubt = next((one.doubt for one in found if one.doubt), "")
    return Finding(". ".join(one.text for one in found), [one.checks[0] for one in found], doubt)


def stand_in(finding: Finding) -> Finding:
    return finding._replace(doubt="its matrices are small and generated")


def table_iii(runs: pd.DataFrame) -> pd.DataFrame:
    """Each cell is ours, then the paper's."""
    runs = runs.set_index(["matrix", "solver"])
    ours = runs.iterations.unstack().reindex_like(TABLE_III).map("{:,}".format)
    mark = runs.status.ne("converged").map({True: ">", False: ""}).unstack().reindex_like(TABLE_III)
    return mark + ours + " / " + TABLE_III.map("{:,.0f}".format).replace("nan", "failed")


def on_table_iii(runs: pd.DataFrame) -> Finding:
    ratio = (costs(runs, "iterations") / TABLE_III).loc[TABLE_III.index]
    spans = {name: f"{ratio[name].min():.2f} to {ratio[name].max():.2f}" for name in ("diagonal", "ic")}
    text = (
        f"Our counts are {spans['diagonal']} times the paper's with the diagonal, "
        f"and {spans['ic']} times with IC"
    )
    doubt = "some runs reached the time limit" * int(np.isinf(ratio[["diagonal", "ic"]]).any(axis=None))
    return Finding(
        text, [ratio.diagonal.between(1 / 1.2, 1.2).all(), ratio.ic.between(1 / 2, 2).all()], doubt
    )


def on_direct(runs: pd.DataFrame) -> Finding:
    seconds = costs(runs, "seconds")[["normal", "diagonal", "ic"]]
    wins, full = (
        (seconds.idxmin(axis=1) == "normal").sum(),
        runs.query("solver == 'normal' and status == 'memory_limit'"),
    )
    rescued = np.isfinite(seconds.ic[full.matrix]).sum()
    text = (
        f"It is fastest on {wins} of {len(seconds)} matrices. It runs out of memory on {len(full)}, "
        f"of which IC solves {rescued}"
    )
    return Finding(text, [wins > len(seconds) / 2, rescued > 0])
