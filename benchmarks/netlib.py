"""Netlib beside HiGHS's interior-point solver, and Reverse Cuthill-McKee beside SciPy's.

    QMCF_DATA=... python benchmarks/netlib.py [--only lp|rcm]

Everything runs warm, on one thread, and without the time to read a file.
"""

import argparse
import csv
import os
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from threadpoolctl import threadpool_limits

from qmcf.interior import read_mps, solve_lp
from qmcf.linalg import envelope, reverse_cuthill_mckee
from qmcf.linalg.cholesky.ordering import Graph


def highs_interior_point(path: Path) -> tuple[float, float]:
    """Objective and seconds, with presolve and without crossover, which qmcf does not do either."""
    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "solver": "ipm",
        "run_crossover": "off",
        "threads": 1,
    }.items():
        highs.setOptionValue(option, value)
    highs.readModel(str(path))
    began = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - began
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if is_optimal else np.nan, seconds


def compare_solvers(optima: dict[Path, float]) -> None:
    for path in optima:  # compile, also for dense columns
        solve_lp(path, max_iter=2)
    print(f"{'':10} {'status':10} {'error':>8} {'iterations':>10} {'factor':>9} {'seconds':>8} {'HiGHS':>8}")
    errors, seconds = [], []
    for path, optimum in optima.items():
        ours, (objective, theirs) = solve_lp(path), highs_interior_point(path)
        objectives = np.array([ours.objective if ours.status == "optimal" else np.nan, objective])
        errors.append(abs(objectives - optimum) / max(1.0, abs(optimum)))
        seconds.append((ours.seconds, theirs))
        print(
            f"{path.name.partition('.')[0]:10} {ours.status:10} {errors[-1][0]:8.0e} {ours.iterations:10}"
            f" {ours.factor_nnz:9} {ours.seconds:8.3f} {theirs:8.3f}"
        )
    solved, totals = (np.array(errors) <= 1e-6).sum(axis=0), np.sum(seconds, axis=0)
    for name, count, total in zip(
        ("qmcf", f"HiGHS {highspy.Highs().version()}"), solved, totals, strict=True
    ):
        print(f"{name}: {count} of {len(optima)} optimal to 1e-6, in {total:.1f} s")
    ratios = np.divide(*np.transpose(seconds))
    print(
        f"qmcf's time over HiGHS's: {totals[0] / totals[1]:.2f} in all, {_mean(ratios):.2f} in geometric mean"
    )


def compare_rcm(matrices: dict[str, list[sparse.csr_array]]) -> None:
    print("RCM over SciPy's, as total / geometric mean")
    print(f"{'':24} {'time, any matrix':>18} {'time, symmetric':>18} {'envelope':>18}")
    for name, group in matrices.items():
        rows = []
        for matrix in group:
            graph = Graph.of(matrix)
            ours, theirs = reverse_cuthill_mckee, csgraph.reverse_cuthill_mckee
            rows.append(
                [
                    (_seconds(partial(ours, matrix)), _seconds(partial(theirs, matrix))),
                    (_seconds(partial(ours, graph)), _seconds(partial(theirs, matrix, symmetric_mode=True))),
                    (1 + envelope(graph, ours(graph)), 1 + envelope(graph, theirs(matrix))),
                ]
            )
        cells = (
            f"{ours.sum() / theirs.sum():.2f} / {_mean(ours / theirs):.2f}"
            for ours, theirs in np.transpose(rows, (1, 2, 0))
        )
        print(f"{name:24}", *(f"{cell:>18}" for cell in cells))


def _seconds(function: Callable[[], object]) -> float:
    return min(timeit.repeat(function, number=1, repeat=5))


def _mean(ratios: np.ndarray) -> float:
    return float(np.exp(np.log(ratios).mean()))


def _normal_pattern(path: Path) -> sparse.csr_array:
    matrix = abs(read_mps(path).matrix)
    return (matrix @ matrix.T).tocsr().sorted_indices()


def _shuffled_grid(side: int) -> sparse.csr_array:
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    order = np.random.default_rng(0).permutation(side * side)
    return sparse.csr_array(sparse.kronsum(line, line))[order][:, order].sorted_indices()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=["lp", "rcm"], help="run one of the two comparisons")
    only = parser.parse_args().only
    data = Path(os.environ.get("QMCF_DATA", ""))
    if not (data / "netlib").is_dir():
        parser.error("QMCF_DATA must name the folder that holds netlib/ and optima.csv (see docs/data.md)")
    with open(data / "optima.csv", encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["file"].startswith("netlib/")]
    optima = {data / row["file"]: float(row["optimum"]) for row in rows}
    with threadpool_limits(1):
        if only != "rcm":
            compare_solvers(optima)
        if only != "lp":
            netlib = [_normal_pattern(path) for path in optima]
            compare_rcm({"Netlib, A A^T": netlib, "shuffled 300 x 300 grid": [_shuffled_grid(300)]})


if __name__ == "__main__":
    main()
