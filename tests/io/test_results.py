import json
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import qmcf
from qmcf.cli import main

DEPOTS = qmcf.Problem([0, 1], [2, 2], [5, 4, -6], [1, 3], node_labels=["near", "far", "town"])


@pytest.mark.parametrize("seed", range(12))
def test_slack_matches_a_linear_program_with_inequalities(seed):
    rng = np.random.default_rng(seed)
    tail, head = np.nonzero(~np.eye(7, dtype=bool))
    p = qmcf.Problem(
        tail, head, rng.normal(size=7) * (rng.random(7) < 0.8), rng.uniform(-0.1, 3, 42), upper=9
    )
    s = qmcf.solve(p.with_slack())
    is_larger = p.supply * p.supply.sum() > 0
    ranges = [sorted((0, b if larger else 0)) for b, larger in zip(p.supply, is_larger, strict=True)]
    with_left = np.hstack([p.incidence().toarray(), np.eye(7)])
    peer = linprog([*p.cost, *[0] * 7], A_eq=with_left, b_eq=p.supply, bounds=[(0, 9)] * 42 + ranges)
    assert s.objective == pytest.approx(peer.fun) and s.left == pytest.approx(peer.x[42:])
    assert p.incidence() @ s.flow[:42] + s.left == pytest.approx(p.supply)
    assert s.problem.with_slack() is s.problem


def test_what_is_left_shows_in_every_result(tmp_path):
    assert "with_slack()" in qmcf.solve(DEPOTS).message
    qmcf.save(qmcf.solve(DEPOTS.with_slack()), tmp_path / "s.json")
    s = qmcf.load(tmp_path / "s.json")
    arcs, nodes = qmcf.to_frames(s)
    assert list(arcs.flow) == [5, 1] and list(nodes.left) == [0, 3, 0] and "3 at far" in repr(s)
    assert qmcf.from_frames(arcs, nodes) == DEPOTS and qmcf.to_networkx(s).nodes["far"]["left"] == 3
    short = qmcf.solve(DEPOTS.replace(supply=[1, 1, -6]).with_slack())
    assert list(short.left) == [0, 0, -4] and "demand left" in repr(short)


def test_slack_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    qmcf.write_csv(DEPOTS, "a.csv", "n.csv")
    files = ["a.csv", "--nodes", "n.csv", "--slack"]
    assert main(["solve", *files, "--json", "--save", "s.json", "--prices", "p.csv"]) == 0
    assert json.loads(capsys.readouterr().out)["left"] == {"far": 3}
    assert (tmp_path / "p.csv").read_text().splitlines()[2].endswith(",3")
    assert main(["verify", "s.json", *files]) == 0


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize("seed", range(4))
def test_undirected_edges_match_a_general_solver(kind, seed, tmp_path):
    rng = np.random.default_rng(seed)
    graph = kind([*nx.wheel_graph(6).edges, (2, 1), (3, 3)])
    for *_, data in graph.edges(data=True):
        data.update(weight=rng.random(), quadratic=rng.random(), capacity=1.1)
    nx.set_node_attributes(graph, {4: -3, 1: 3}, "demand")
    s = pickle.loads(pickle.dumps(qmcf.solve(qmcf.from_networkx(graph))))
    arcs, nodes = qmcf.to_frames(s)
    x, m = arcs.flow.to_numpy(), len(graph.edges)
    assert list(arcs.arc) == list(graph.edges) and x.min() < 0 and np.abs(x).max() <= 1.1
    E = -nx.incidence_matrix(graph, oriented=True).toarray()
    assert E @ x == pytest.approx(nodes.supply)

    def cost(x, size):
        return arcs.cost @ size + arcs.quadratic @ x**2 / 2

    rules = [
        {"type": "eq", "fun": lambda z: (E @ z[:m] - nodes.supply)[1:]},
        {"type": "ineq", "fun": lambda z: np.append(z[m:] - z[:m], z[m:] + z[:m])},
    ]
    peer = minimize(
        lambda z: cost(z[:m], z[m:]), np.zeros(2 * m), bounds=[(-1.1, 1.1)] * 2 * m, constraints=rules
    )
    assert s.objective == pytest.approx(cost(x, abs(x))) == pytest.approx(peer.fun, rel=1e-4)

    back = qmcf.to_networkx(s)
    assert type(back) is kind and [d["flow"] for *_, d in back.edges(data=True)] == pytest.approx(x)
    qmcf.write_csv(s, tmp_path / "a.csv", tmp_path / "n.csv")
    assert qmcf.from_networkx(back) == qmcf.read(tmp_path / "a.csv", tmp_path / "n.csv") == s.problem


def test_undirected_edges_with_slack_and_a_price():
    graph = nx.Graph([("a", "b", {"weight": 1, "capacity": 2}), ("a", "c", {"weight": 5})])
    nx.set_node_attributes(graph, {"a": 3, "b": -4, "c": -4}, "demand")
    arcs, nodes = qmcf.to_frames(qmcf.solve(qmcf.from_networkx(graph).with_slack()))
    assert (list(arcs.flow), list(arcs.capacity_price), list(nodes.left)) == ([-2, -1], [4, 0], [0, 2, 3])
    for data in ({"weight": -1}, {"lower": 1}):
        with pytest.raises(qmcf.InputError, match=r"edge \(0, 1\): the edge is undirected"):
            qmcf.from_networkx(nx.Graph([(0, 1, data)]))


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ({"distance": 2.5}, "'distance' is not used; 'weight' is"),
        ({"wieght": np.int32(2), "capacity": 1}, "'wieght' is not used"),
        ({"weight": 1, "demand": 2}, "belongs on the nodes"),
        ({"weight": 1, "cap": 2}, "'cap' is not used; 'capacity' is"),
        ({"weight": 1, "distance": 2}, None),
        ({"capacity": 1, "quadratic": 1, "colour": "red", "open": True}, None),
    ],
)
def test_an_attribute_that_was_probably_meant_is_not_ignored_in_silence(data, warning):
    for call in (qmcf.from_networkx, qmcf.min_cost_flow):
        with pytest.warns(match=warning) if warning else warnings.catch_warnings(action="error"):
            call(nx.DiGraph([(0, 1, data)]))


def test_exporting_a_lower_bound_warns():
    with pytest.warns(UserWarning, match="ignore 'lower'"):
        qmcf.to_networkx(DEPOTS.replace(lower=[0, 1]))


def test_tables_drop_rounding_noise_and_saved_solutions_do_not(tmp_path):
    p = qmcf.Problem([0] * 5, [1] * 5, [0, 0], 0.3, upper=[np.inf] * 4 + [0.1 + 0.2])
    flow = np.array([500.4999999999999, 1 / 3, 123456789012.49998, 2.0**53 - 1, 0.1 + 0.2])
    s = qmcf.Solution(**vars(qmcf.solve(p)) | {"flow": flow, "potential": np.array([0, 0.1 + 0.2])})
    qmcf.write_csv(s, tmp_path / "a.csv")
    rows = [line.split(",") for line in (tmp_path / "a.csv").read_text().splitlines()[1:]]
    assert [row[2] for row in rows] == [
        "500.5",
        repr(1 / 3),
        "123456789012.5",
        str(2**53 - 1),
        repr(0.1 + 0.2),
    ]
    assert {row[3] for row in rows} == {"0"} and list(qmcf.to_frames(s)[1].price) == [0, 0.3]
    qmcf.save(s, tmp_path / "s.json")
    assert list(qmcf.load(tmp_path / "s.json").flow) == list(flow)
