import numpy as np
import pytest
from scipy import sparse

from qmcf._support.errors import InputError
from qmcf.linalg import sparse_cholesky
from qmcf.linalg.cholesky import elimination
from qmcf.linalg.cholesky.elimination import analyse
from qmcf.linalg.cholesky.normal import DenseNormal, SparseNormal, normal_graph
from qmcf.linalg.cholesky.normal_update import UpdatedNormal, dense_columns
from qmcf.linalg.columns import Columns, residual_of, transposed_times


def sparse_normal(matrix, ordering):
    return SparseNormal(matrix, analyse(normal_graph(matrix), ordering))


PLUGS = {
    "dense": DenseNormal.of,
    **{name: lambda matrix, name=name: sparse_normal(matrix, name) for name in ("mmd", "rcm", "natural")},
}


def as_scipy(matrix):
    return sparse.csc_array((matrix.data, matrix.indices, matrix.indptr), (matrix.rows, matrix.columns))


def assert_solves(normal, matrix, rng, shift):
    """Twice, since a plug is refactored."""
    for _ in range(2):
        theta = 10 ** rng.uniform(-2, 2, matrix.shape[1])
        product = (matrix * theta) @ matrix.T + shift * sparse.eye_array(matrix.shape[0])
        rhs = product @ rng.normal(size=matrix.shape[0])
        normal.factor(theta, shift)
        assert abs(product @ normal.solve(rhs) - rhs).max() <= 1e-10 * abs(rhs).max()


@pytest.mark.parametrize("ordering", ["mmd", "rcm", "natural"])
@pytest.mark.parametrize(("size", "density"), [(1, 1), (9, 0.2), (60, 0.02), (200, 0.01), (500, 0.01)])
def test_sparse_cholesky_agrees_with_lapack(size, density, ordering):
    rng = np.random.default_rng(size)
    root = sparse.random_array((size, size), density=density, rng=rng)
    matrix, rhs = root @ root.T + sparse.eye_array(size), rng.normal(size=size)
    factor = sparse_cholesky(matrix, ordering)
    np.testing.assert_allclose(factor.solve(rhs), np.linalg.solve(matrix.toarray(), rhs), atol=1e-12)
    if ordering == "natural":
        assert factor.nnz == np.count_nonzero(np.linalg.cholesky(matrix.toarray()))


def test_a_dependent_row_gets_zero():
    matrix = np.array([[4.0, 2, 0], [2, 1, 0], [0, 0, 0]])
    assert list(sparse_cholesky(matrix, "natural").solve([8, 4, 0])) == [2, 0, 0]


@pytest.mark.parametrize("plug", PLUGS)
@pytest.mark.parametrize("shift", [0.0, 0.5])
def test_normal_equations_with_dependent_and_empty_rows(plug, shift):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        rows = rng.integers(4, 300)
        dense = rng.normal(size=(rows, 2 * rows)) * (rng.random((rows, 2 * rows)) < 3 / rows)
        dense[0], dense[1] = dense[2] - 2 * dense[3], 0
        assert_solves(PLUGS[plug](Columns.of(dense)), sparse.csc_array(dense), rng, shift)


@pytest.mark.parametrize("plug", PLUGS)
def test_laplacians_with_parallel_arcs_and_several_components(plug):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        nodes = rng.integers(2, 300)
        tail = rng.integers(nodes, size=rng.integers(1, 4 * nodes))
        matrix = Columns.of_arcs(nodes, tail, (tail + rng.integers(1, nodes, len(tail))) % nodes)
        assert_solves(PLUGS[plug](matrix), as_scipy(matrix), rng, 0.0)


@pytest.mark.parametrize("incidence", [True, False])
def test_products(incidence):
    matrix = Columns.of_arcs(3, [0, 2], [1, 1])._replace(incidence=incidence)
    assert list(residual_of(matrix, np.ones(3), np.array([2.0, 5.0]))) == [-1, 8, -4]
    assert list(transposed_times(matrix, np.array([1.0, 10.0, 100.0]), np.empty(2))) == [-9, 90]


def test_dense_columns_stay_out_of_the_factor_even_if_the_rest_is_singular():
    rng, rows = np.random.default_rng(0), 300
    dense = np.hstack([rng.normal(size=(rows, 6)), np.eye(rows)[:, 4:]])
    is_dense = dense_columns(Columns.of(dense))
    assert list(np.flatnonzero(is_dense)) == list(range(6))
    normal = UpdatedNormal(sparse_normal(Columns.of(dense[:, 6:]), "mmd"), dense[:, :6].T, is_dense)
    assert normal.nnz == rows
    assert_solves(normal, sparse.csc_array(dense), rng, 0.0)
    assert not dense_columns(Columns.of(np.ones((rows, 50)))).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparse_cholesky([[1, 2], [0, 1]]), "not symmetric"),
        (lambda: sparse_cholesky([[np.nan]]), "not a number"),
        (lambda: sparse_cholesky([[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: sparse_cholesky([[0, 1], [1, 0]]), "not positive semidefinite"),
        (lambda: sparse_cholesky(np.eye(2)).solve(np.ones(3)), "shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("ordering", ["mmd", "rcm"])
def test_two_threads_give_the_factor_of_one(seed, ordering, monkeypatch):
    """Some of these graphs have many components, and so the tree has many roots."""
    edges = sparse.random_array((400, 400), density=0.001 * (seed + 1), random_state=seed)
    matrix = sparse.csgraph.laplacian(edges + edges.T) + sparse.eye_array(400)
    monkeypatch.setattr(elimination, "SHARED_FLOPS", np.inf)
    alone = sparse_cholesky(matrix, ordering)
    monkeypatch.setattr(elimination, "SHARED_FLOPS", 0)
    shared, x = sparse_cholesky(matrix, ordering), np.random.default_rng(seed).normal(size=400)
    assert len(shared._lanes[0]) and not len(alone._lanes[0])
    assert (shared.values == alone.values).all() and shared.solve(matrix @ x) == pytest.approx(x)
