"""LSMR's time per iteration beside SciPy's, or with --accuracy each method's residual beside a dense solve's.

Uses the matrices in $QMCF_DATA/lsq, or generated ones without it.
"""

import argparse
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import lsmr, norm
from threadpoolctl import threadpool_limits

from qmcf.linalg import clean, least_squares

SOLVERS = [
    *[("lsmr", name) for name in ("none", "diagonal", "ic", "miqr", "rif")],
    *[(method, None) for method in ("ba-gmres", "gmres", "minres", "normal", "augmented")],
]
Problems = Iterator[tuple[str, Any, Any]]


def problems() -> Problems:
    if not os.environ.get("QMCF_DATA"):
        rng = np.random.default_rng(0)
        for columns in (300, 1000, 30_000):
            places = rng.integers([[2 * columns], [columns]], size=(2, 10 * columns))
            A = sparse.coo_array((rng.normal(size=10 * columns), tuple(places)))
            yield f"random-{columns}", *clean(A * np.logspace(0, 2, A.shape[1]))[:2]
        return
    folder = Path(os.environ["QMCF_DATA"]) / "lsq"
    for path in sorted(folder.glob("*.mtx*")):
        name = path.name.partition(".")[0]
        if not name.endswith(("_b", "_rhs1")):
            given = [*folder.glob(f"{name}_b.mtx"), *folder.glob(f"{name}_rhs1.mtx")]
            yield name, *clean(scipy.io.mmread(path), scipy.io.mmread(given[0]) if given else None)[:2]


def speed() -> None:
    """Whole calls, with checks and set-up, over the same iterations; the best of five."""
    print(f"{'matrix':12} {'entries':>8} {'iterations':>10} {'SciPy µs':>9} {'qmcf µs':>8} {'ratio':>6}")
    for name, A, b in problems():
        count = least_squares(A, b, "lsmr", "none", max_iter=1000).iterations
        if count < 100:  # too few for the set-up to be a small part
            continue
        theirs = ours = np.inf
        for _ in range(5):
            began = time.perf_counter()
            done = lsmr(A, b, atol=0, btol=0, conlim=0, maxiter=count)[2]
            theirs = min(theirs, (time.perf_counter() - began) / done)
            ours = min(ours, least_squares(A, b, "lsmr", "none", max_iter=count).seconds / count)
        print(f"{name:12} {A.nnz:8} {count:10} {1e6 * theirs:9.1f} {1e6 * ours:8.1f} {ours / theirs:6.2f}")


def accuracy(tol: float, time_limit: float) -> None:
    """(‖r‖ - dense ‖r‖) / max(dense ‖r‖, 1); a run that did not converge shows a star."""
    print(f"{'matrix':12} {'dense ‖r‖':>12}", *(f"{name or method:>9}" for method, name in SOLVERS))
    for name, A, b in problems():
        if A.shape[0] * A.shape[1] > 2e7:
            continue
        dense = A.toarray() / norm(A, axis=0)
        least = np.linalg.norm(b - dense @ scipy.linalg.lstsq(dense, b, cond=1e-12, lapack_driver="gelsy")[0])
        results = (least_squares(A, b, *s, tol=tol, max_iter=None, time_limit=time_limit) for s in SOLVERS)
        cells = (
            f"{(r.residual_norm - least) / max(least, 1):8.0e}{' ' if r.converged else '*'}" for r in results
        )
        print(f"{name:12} {least:12.6g}", *cells, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accuracy", action="store_true")
    parser.add_argument("--tol", type=float, default=1e-6, help="C2's tolerance, for --accuracy")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds per run, for --accuracy")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        accuracy(arguments.tol, arguments.time_limit) if arguments.accuracy else speed()
