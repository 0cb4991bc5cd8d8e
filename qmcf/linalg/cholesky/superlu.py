"""SuperLU's multiple minimum degree. It holds the interpreter until it is done, however long that takes.

So this file is also a program, which `ordering.py` can start and kill. It imports nothing of the package's.
"""

import pickle
import sys
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu


def multiple_minimum_degree(indptr: Any, indices: Any) -> Any:
    # SuperLU orders only on the way to a factor. Given one triangle with a dominant diagonal, and leave to
    # drop everything else, that factor costs next to nothing.
    size = len(indptr) - 1
    edges = sparse.csc_array((np.full(len(indices), 1e-9), indices, indptr), (size, size))
    factor = spilu(
        sparse.tril(edges, format="csc") + sparse.eye_array(size, format="csc"),
        drop_tol=0.5,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    )
    return np.argsort(factor.perm_c)


if __name__ == "__main__":
    pickle.dump(multiple_minimum_degree(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
