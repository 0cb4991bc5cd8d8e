"""Which solver a weighted Laplacian gets: dense Cholesky, sparse Cholesky or conjugate gradients."""

import numpy as np

from qmcf._support.jit import Floats, Ints
from qmcf.linalg.cholesky.elimination import analyse, analyse_within
from qmcf.linalg.cholesky.normal import DenseNormal, NormalEquations, SparseNormal, normal_graph
from qmcf.linalg.cholesky.ordering import Graph, level_structure
from qmcf.linalg.columns import Columns

# What CG costs for one interior-point iteration, as flops of a factorisation for each arc.
FLOPS_PER_ARC = 10_000
ALWAYS_DENSE = 200  # nodes; analysing so small a matrix costs more than it saves


class IterativeNormal:
    """`LaplacianCG` as a plug for the interior-point loop."""

    effort = 3.0  # a corrector repays its solve

    def __init__(self, nodes: int, tail: Ints, head: Ints) -> None:
        from qmcf.linalg.laplacian.cg import LaplacianCG

        self.cg = LaplacianCG(nodes, tail, head)

    def factor(self, theta: Floats, shift: float) -> None:
        self.cg.factor(np.nan_to_num(theta, posinf=1e300), shift)

    def solve(self, rhs: Floats) -> Floats:
        return self.cg.solve(rhs, tol=1e-4, max_iter=300) if np.isfinite(rhs).all() else rhs.copy()


def _is_expander(graph: Graph) -> bool:
    """Whether nodes have many neighbours and all lie a few steps apart.

    Such a graph fills in under any ordering, and minimum degree would take seconds to find that out.
    """
    if graph.size < 1000 or len(graph.indices) < 10 * graph.size:
        return False
    levels = level_structure(graph, int(np.diff(graph.indptr).argmax()))
    return sum(map(len, levels[:5])) > 0.9 * graph.size


def choose(matrix: Columns, ordering: str | None = None) -> tuple[NormalEquations, str]:
    """The solver for an incidence matrix, from the predicted fill, and its name."""
    nodes, arcs = matrix.rows, matrix.columns
    if ordering is not None:
        return SparseNormal(matrix, analyse(normal_graph(matrix), ordering)), f"sparse Cholesky, {ordering}"
    budget, dense = FLOPS_PER_ARC * arcs, nodes**3 / 3
    if nodes <= ALWAYS_DENSE or (arcs > 16 * nodes and dense < budget):  # such a graph fills in anyway
        return DenseNormal.of(matrix), "dense Cholesky"
    graph = normal_graph(matrix) if arcs <= 64 * nodes else None
    elimination = None if graph is None or _is_expander(graph) else analyse_within(graph, budget)
    if elimination is None and dense < budget:
        return DenseNormal.of(matrix), "dense Cholesky"
    if elimination is None:
        return IterativeNormal(nodes, matrix.indices[::2], matrix.indices[1::2]), "conjugate gradients"
    if elimination.flops > dense / 2:
        return DenseNormal.of(matrix), "dense Cholesky"
    return SparseNormal(matrix, elimination), "sparse Cholesky, amd"
