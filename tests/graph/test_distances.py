import numpy as np
import pytest
from scipy.sparse import csgraph

from qmcf._support.arithmetic import decimals, digits, floats
from qmcf._support.jit import uncompiled
from qmcf.graph.connectivity import adjacency, by_edge
from qmcf.graph.distances import Edges, dijkstra


@pytest.mark.parametrize("seed", range(5))
def test_every_search_finds_scipys_distances(seed):
    rng, nodes = np.random.default_rng(seed), 30
    tail, head = rng.integers(nodes, size=(2, 70), dtype=np.uint32)
    along, against = np.where(rng.random((2, 70)) < 0.6, rng.integers(1, 20, (2, 70)), np.inf)
    matrix = np.full((nodes, nodes), np.inf)
    np.minimum.at(matrix, (tail, head), along)
    np.minimum.at(matrix, (head, tail), against)
    start, sources = np.full(nodes, 1e6), np.array([0, 7])
    start[sources] = 0
    expected = np.minimum(csgraph.dijkstra(matrix, indices=sources, min_only=True), start)

    slot_start, target, edge = adjacency(nodes, tail, head, along < np.inf, against < np.inf)
    length = by_edge(along, against)[edge]
    compiled, exact, relaxed = start.copy(), decimals(start), start.copy()
    dijkstra(slot_start, target.astype(np.int64), length, compiled, sources, np.inf, -1)
    with digits():
        uncompiled(dijkstra)(slot_start, target, decimals(length), exact, sources, np.inf, -1)
    assert Edges(nodes, tail, head, along, against).descend(relaxed)[0]
    assert list(compiled) == list(floats(exact)) == list(relaxed) == list(expected)
