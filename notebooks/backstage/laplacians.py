"""For the second half of notebook 10: listening in on the flow solver, and replaying its linear systems."""

from functools import partial
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import sparse
from support import SMALL, Finding, by_chance, has, real_data, show, verdict

import qmcf
from backstage.least_squares import costs
from qmcf._support.compiling import clock
from qmcf.lab import legend_beside
from qmcf.lab.style import INDIGO, SKY
from qmcf.linalg import LaplacianCG, make_preconditioner, sparse_cholesky

GRAPH = ("diagonal", "ic", "tree", "sampled")


def full_size_networks() -> dict[str, qmcf.Problem]:
    names = ["netgen8-14-half", "netgen8-14-0", "chicago"]
    networks = {name: qmcf.read(real_data(f"sparse/{name}.dmx.gz")) for name in names}
    return networks | {"grid": qmcf.grid_problem(128, singular=0.5)}


def solve_by_cg(problem: qmcf.Problem, plug: Any, **options: Any) -> qmcf.Solution:
    """The interior-point method, with `plug` for LaplacianCG, even where it would have chosen Cholesky."""
    with (
        mock.patch("qmcf.linalg.laplacian.cg.LaplacianCG", plug),
        mock.patch("qmcf.linalg.laplacian.choice.FLOPS_PER_ARC", 0),
    ):
        return qmcf.solve(problem, "ipm", progress=False, **options)


def early_and_late(problem: qmcf.Problem) -> dict[str, Any]:
    """The second system of a solve and its last: the graph, weights, shift and right-hand sides."""
    met = []

    class Recorder(LaplacianCG):
        def __init__(self, *graph: Any) -> None:
            super().__init__(*graph)
            self.graph = graph

        def factor(self, weight: Any, shift: Any) -> None:
            met.append((self.graph, weight.copy(), shift, []))
            super().factor(weight, shift)

        def solve(self, rhs: Any, **options: Any) -> Any:
            met[-1][3].append(rhs.copy())
            return super().solve(rhs, **options)

    solve_by_cg(problem, Recorder)
    # Steps along the central path have a shift and positive weights; the others polish the answer.
    path = [system for system in met if system[2] > 0 and system[1].all() and system[3]]
    if len(path) < 2:
        raise ValueError(
            "this network is so small or dense that the solver never iterates; give it over 200 nodes"
        )
    return {"early": path[1], "late": path[-1]}


def draw_weights(problem: qmcf.Problem) -> None:
    weights = {stage: np.log10(system[1]) for stage, system in early_and_late(problem).items()}
    bins = np.histogram_bin_edges(np.concatenate(list(weights.values())), 60)
    figure, axes = plt.subplots(figsize=(7, 3))
    for (stage, values), shade in zip(weights.items(), (SKY, INDIGO), strict=True):
        axes.hist(values, bins=bins, color=shade, alpha=0.7, label=stage, log=True)
    axes.set(xlabel="log₁₀ of an arc's weight", ylabel="arcs")
    legend_beside(axes)
    show(figure, "10-weights")


def _from_least_squares(name: str, system: Any) -> Any:
    root, edge = np.sqrt(system.weight), np.arange(system.weight.size)
    entries = np.r_[root, -root], (np.r_[edge, edge], np.r_[system.tail, system.head])
    incidence = sparse.coo_array(entries, shape=(edge.size, system.shift.size))
    return make_preconditioner(
        sparse.vstack([incidence, sparse.diags_array(np.sqrt(system.shift))]), name
    ).apply


def _cholesky(system: Any) -> Any:
    factor = sparse_cholesky(system.matrix())
    return lambda residual, out: np.copyto(out, factor.solve(residual))


def _graph_preconditioners() -> tuple[str, ...]:
    return (*GRAPH, "approx-chol") if has("approx_chol") else GRAPH


def replay(networks: dict[str, qmcf.Problem]) -> pd.DataFrame:
    """Each preconditioner on each system: one factorisation, then its right-hand sides to 1e-6."""
    contenders = {name: name for name in _graph_preconditioners()} | {"cholesky": _cholesky}
    contenders |= {name: partial(_from_least_squares, name) for name in ("none", "miqr", "rif")}
    rows = []
    for name, problem in networks.items():
        for stage, (graph, weight, shift, right_hand_sides) in early_and_late(problem).items():
            for label, preconditioner in contenders.items():
                solver, solved, began = LaplacianCG(*graph, preconditioner), True, clock()
                solver.factor(weight, shift)
                for rhs in right_hand_sides:
                    solver.solve(rhs, tol=1e-6)
                    solved &= solver.converged
                cost = solver.iterations / len(right_hand_sides), clock() - began
                rows.append((f"{name}, {stage}", label, "converged" if solved else "capped", *cost))
    return pd.DataFrame(rows, columns=["matrix", "solver", "status", "iterations", "seconds"])


def whole_solves(networks: dict[str, qmcf.Problem], cap: float) -> pd.DataFrame:
    rows, solvers = [], (*_graph_preconditioners(), "auto")
    for name, problem in networks.items():
        plugs = {solver: partial(LaplacianCG, preconditioner=solver) for solver in solvers}
        found = {solver: solve_by_cg(problem, plug, time_limit=cap) for solver, plug in plugs.items()}
        found["solver's choice"] = qmcf.solve(problem, "ipm", time_limit=cap, progress=False)
        for solver, s in found.items():
            status = "converged" if s.status == "optimal" else str(s.status)
            rows.append((name, solver, status, s.iterations, s.seconds, s.method))
    return pd.DataFrame(rows, columns=["matrix", "solver", "status", "iterations", "seconds", "method"])


def tabulate(table: pd.DataFrame, measure: str = "iterations", unit: float = 1.0) -> pd.DataFrame:
    cells = (unit * costs(table, measure)).loc[table.matrix.unique(), table.solver.unique()]
    status = table.pivot(index="matrix", columns="solver", values="status").replace("time_limit", "capped")
    return cells.map("{:,.0f}".format).where(cells < np.inf, status).rename_axis(index=None, columns=None)


def _on_the_diagonal(steps: pd.DataFrame) -> Finding:
    """A capped solve counts at the time that it had taken by then, which can only flatter it."""
    steps = steps[steps.solver != "cholesky"]
    diagonal = steps[steps.solver == "diagonal"].set_index("matrix")
    near = diagonal.seconds < 1.5 * costs(steps, "seconds").min(axis=1).reindex(diagonal.index)
    unknown = near & (diagonal.status != "converged")
    close, late = near & ~unknown, diagonal.index.str.endswith("late")
    text = (
        f"It takes under 1.5 times the least time on {close[~late].sum()} of {(~late).sum()} systems "
        f"from early in a solve, and on {close[late].sum()} of {late.sum()} late ones"
    )
    doubt = "it reached the iteration limit while still in the race" * int(unknown.any())
    return Finding(text, [near.mean() > 0.5, near.all()], doubt or by_chance(near.sum(), (~near).sum()))


def judge_the_diagonal(live: pd.DataFrame, kept: pd.DataFrame) -> None:
    claim = "The diagonal often does as well as cleverer preconditioners, and is the one to try first"
    found = _on_the_diagonal(live)._replace(doubt=SMALL), _on_the_diagonal(kept)
    verdict("Gould and Scott's advice, on our Newton steps", claim, *found, timed=True)
