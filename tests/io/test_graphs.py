import networkx as nx
import numpy as np
import pytest

import qmcf


def random_graph(kind, seed):
    rng = np.random.default_rng(seed)
    labels = ["a", 1, (2, 3), frozenset([4]), 5.5, "<b>"]
    graph = kind()
    graph.add_nodes_from([*labels, "alone"])
    nx.add_cycle(graph, labels, weight=10**6)
    for u, v in rng.integers(6, size=(20, 2)):
        graph.add_edge(
            labels[u], labels[v], weight=int(rng.integers(1, 10**5)), capacity=int(rng.integers(20, 30))
        )
    nx.set_node_attributes(graph, {"a": -11, 1: 4, "<b>": 7}, "demand")
    return graph


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_min_cost_flow_matches_networkx(kind, seed):
    graph = random_graph(kind, seed)
    assert repr(qmcf.min_cost_flow(graph)) == repr(qmcf.min_cost_flow(graph.copy()))
    assert qmcf.min_cost_flow(graph) == nx.min_cost_flow(graph)
    back = qmcf.to_networkx(qmcf.solve(qmcf.from_networkx(graph)))
    assert type(back) is kind and list(back.edges) == list(graph.edges)
    assert nx.min_cost_flow_cost(back) == sum(d["flow"] * d["weight"] for *_, d in back.edges(data=True))


def test_real_valued_demands_which_networkx_refuses():
    graph = nx.DiGraph([("s", k, {"price": 0.1 * k}) for k in (1, 2)])
    nx.set_node_attributes(graph, {"s": -0.3, 1: 0.1, 2: 0.2}, "need")
    with pytest.raises(nx.NetworkXUnfeasible):
        nx.min_cost_flow(graph, demand="need", weight="price")
    assert qmcf.min_cost_flow(graph, demand="need", weight="price")["s"] == pytest.approx({1: 0.1, 2: 0.2})


def test_failures_raise_networkx_exceptions():
    blocked = nx.DiGraph([("a", "b", {"capacity": 1})])
    nx.set_node_attributes(blocked, {"a": -2, "b": 2}, "demand")
    with pytest.raises(nx.NetworkXUnfeasible, match="node b cannot be served"):
        qmcf.min_cost_flow(blocked)
    with pytest.raises(nx.NetworkXUnbounded):
        qmcf.min_cost_flow(nx.DiGraph([(0, 1, {"weight": -1}), (1, 0)]))
    with pytest.raises(nx.NetworkXNotImplemented):
        qmcf.min_cost_flow(nx.Graph())
    with pytest.raises(qmcf.InputError, match=r"edge \('a', 'b'\): the quadratic cost -1 is negative"):
        qmcf.from_networkx(nx.DiGraph([("a", "b", {"quadratic": -1})]))


def test_attributes_under_other_names_are_noted():
    graph = nx.DiGraph([("a", "b", {"cost": 1, "colour": "red"})])
    graph.nodes["a"]["supply"] = 1
    with pytest.warns(UserWarning):
        problem = qmcf.from_networkx(graph)
    assert problem.notes == (
        "the edge attribute 'cost' is not used; 'weight' is",
        "the node attribute 'supply' is not used; 'demand' is",
    )
    assert not qmcf.from_networkx(graph, demand="supply", weight="cost").notes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qmcf.Problem([0], [1], [0, 0], np.array([1], "m8[h]")), "timedelta"),
        (lambda: qmcf.Problem([0], [1], [0, 0], 1, arc_labels=[[1]]), "hashable"),
        (lambda: qmcf.from_incidence([[1 + 1j], [-1]], [0, 0], 1), "complex"),
        (lambda: qmcf.from_networkx(nx.DiGraph([(0, 1, {"weight": np.complex128(1j)})])), "not a number"),
        (lambda: qmcf.to_networkx(qmcf.Problem([0], [1], [0, 0], 1, node_labels=[None, 1])), "no node None"),
    ],
)
def test_what_cannot_be_converted_is_named(call, message):
    with pytest.raises(qmcf.InputError, match=message):
        call()


def test_incidence_matrices():
    p = qmcf.random_problem(8, 30)
    for matrix in (
        p.incidence(),
        p.incidence().tocoo(),
        p.incidence().toarray(),
        tuple(p.incidence().toarray()),
    ):
        assert qmcf.from_incidence(matrix, p.supply, p.cost, p.quadratic, p.lower, p.upper) == p
    for column in ([1, 1, -1], [2, -2, 0], [1, 0, 0], [1, -1, 0.5]):
        with pytest.raises(qmcf.InputError, match="column 1 of the incidence matrix"):
            qmcf.from_incidence(np.column_stack([[1, -1, 0], column]), [0, 0, 0], 1)
