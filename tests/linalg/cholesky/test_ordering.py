import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from qmcf import linalg
from qmcf._support.errors import InputError
from qmcf.linalg.cholesky.elimination import analyse, analyse_within
from qmcf.linalg.cholesky.ordering import Graph

ORDERINGS = ["mmd", "rcm", "natural"]


def random_pattern(seed):
    """Symmetric, from many components to nearly full."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 60)
    pattern = rng.random((size, size)) < rng.choice([0.01, 0.03, 0.1, 0.4])
    return pattern | pattern.T


def grid(side):
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    return sparse.kronsum(line, line)


def eliminate(pattern, order):
    """The factor's pattern, by playing the elimination on a dense array."""
    filled = pattern[np.ix_(order, order)] | np.eye(len(order), dtype=bool)
    for k in range(len(order)):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    return np.tril(filled)


def test_example_1_of_silva_and_oliveira():
    matrix = np.zeros((7, 7))
    for clique in ([0, 1, 2, 3, 4], [1, 2, 5, 6]):
        matrix[np.ix_(clique, clique)] = 1
    assert (linalg.bandwidth(matrix), linalg.envelope(matrix)) == (5, 19)
    assert (linalg.bandwidth(matrix, "rcm"), linalg.envelope(matrix, "rcm")) == (4, 15)


def test_an_arrow_fills_completely_or_not_at_all():
    arrow = np.eye(7)
    arrow[0] = 1  # one triangle is enough
    assert [linalg.factor_size(arrow, name) for name in ORDERINGS] == [13, 13, 28]


@pytest.mark.parametrize("seed", range(40))
def test_levels_are_distances_and_the_pseudo_peripheral_node_is_far(seed):
    pattern = random_pattern(seed)
    distance = csgraph.shortest_path(sparse.csr_array(pattern), unweighted=True)
    root = seed % len(pattern)
    levels = linalg.level_structure(pattern, root)
    assert sum(map(len, levels)) == np.isfinite(distance[root]).sum()
    for k, level in enumerate(levels):
        assert sorted(level) == list(np.flatnonzero(distance[root] == k))
    eccentricity = np.where(np.isfinite(distance), distance, 0).max(axis=1)
    node = linalg.pseudo_peripheral_node(pattern, root)
    assert np.isfinite(distance[root, node])
    assert eccentricity[node] >= eccentricity[root]
    assert eccentricity[node] in eccentricity[distance[node] == eccentricity[node]]


def test_the_periphery_of_a_grid_is_a_corner():
    assert linalg.pseudo_peripheral_node(grid(9), start=40) in (0, 8, 72, 80)


@pytest.mark.parametrize("seed", range(40))
def test_cuthill_mckee_numbers_neighbours_in_turn_by_rising_degree(seed):
    pattern = random_pattern(seed)
    np.fill_diagonal(pattern, False)
    order = linalg.cuthill_mckee(pattern)
    assert sorted(order) == list(range(len(pattern)))
    reordered = pattern[np.ix_(order, order)]
    first = np.tril(reordered | np.eye(len(order), dtype=bool)).argmax(axis=1)
    keys = [(first[i], -1 if first[i] == i else reordered[i].sum()) for i in range(len(order))]
    assert keys == sorted(keys)
    widths = np.arange(len(order)) - first
    assert linalg.bandwidth(pattern, order) == linalg.bandwidth(pattern, "rcm") == widths.max()
    assert linalg.envelope(pattern, "rcm") <= linalg.envelope(pattern, order) == widths.sum()


def test_rcm_has_no_larger_envelope_than_scipys_on_average():
    ratios = []
    for seed in range(20):
        points = np.random.default_rng(seed).random((300, 2))
        near = sparse.csr_array(np.linalg.norm(points[:, None] - points, axis=2) < 0.1)
        ratios.append(
            linalg.envelope(near, "rcm") / linalg.envelope(near, csgraph.reverse_cuthill_mckee(near))
        )
    assert np.mean(ratios) <= 1


@pytest.mark.parametrize("name", ORDERINGS)
def test_the_factor_is_predicted_exactly(name):
    for seed in range(40):
        pattern = random_pattern(seed)
        elimination = analyse(pattern, name)
        factor = eliminate(pattern, elimination.order)
        assert list(elimination.counts) == list(factor.sum(axis=0))
        below = np.tril(factor, -1)
        assert list(elimination.parent) == list(np.where(below.any(axis=0), below.argmax(axis=0), -1))
        order = np.random.default_rng(seed).permutation(len(pattern))
        assert linalg.factor_size(pattern, order) == eliminate(pattern, order).sum()


def test_minimum_degree_leaves_a_hub_to_the_end():
    size = 2000
    star = sparse.coo_array((np.ones(size), (np.full(size, 7), np.arange(size))), shape=(size, size))
    assert linalg.minimum_degree(star)[-1] == 7
    assert linalg.factor_size(star, "mmd") == 2 * size - 1


def test_hopeless_fill_is_refused_and_a_wide_tree_is_not():
    rng, size = np.random.default_rng(0), 4000
    expander = sparse.random_array((size, size), density=8 / size, rng=rng)
    assert analyse_within(Graph.of(expander), 1e7) is None
    nodes = np.arange(1, size)
    tree = sparse.coo_array((np.ones(size - 1), (nodes, rng.integers(nodes))), shape=(size, size))
    assert analyse_within(Graph.of(tree), 2e4).nnz == 2 * size - 1
    flops = analyse_within(Graph.of(grid(60)), np.inf).flops
    assert analyse_within(Graph.of(grid(60)), flops).flops == flops
    assert analyse_within(Graph.of(grid(60)), flops - 1) is None


@pytest.mark.parametrize("name", ORDERINGS)
def test_an_empty_matrix(name):
    empty = np.zeros((0, 0))
    assert (
        linalg.bandwidth(empty, name) == linalg.envelope(empty, name) == linalg.factor_size(empty, name) == 0
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: linalg.reverse_cuthill_mckee(np.ones((2, 3))), "square"),
        (lambda: linalg.factor_size(np.eye(3), "amd"), "choose from mmd, rcm, natural"),
        (lambda: linalg.envelope(np.eye(3), [0, 1, 1]), "each of the 3 rows once"),
        (lambda: linalg.level_structure(np.eye(3), 3), "3 nodes"),
        (lambda: linalg.pseudo_peripheral_node(np.eye(3), -1), "3 nodes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("seed", range(30))
def test_approximate_degrees_fill_about_as_little_as_superlus_exact_ones(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 400))
    pattern = sparse.random_array((size, size), density=min(1, rng.uniform(0, 4) / size), rng=rng)
    pattern = sparse.kron(pattern, np.ones((2, 2))) if seed % 3 == 0 else pattern  # twins, which merge
    ours = analyse_within(Graph.of(pattern), np.inf)
    assert sorted(ours.order) == list(range(pattern.shape[0])) and ours.nnz <= 1.1 * analyse(pattern).nnz
