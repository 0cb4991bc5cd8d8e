"""Sending as much as can be sent, against two linear programs in HiGHS."""

import json

import numpy as np
import pytest
from scipy import optimize, sparse

import qmcf
from qmcf.cli import main


def narrow(seed):
    """Sparse enough for islands and bottlenecks. Some have decimals, forced flows or arcs without a limit."""
    rng = np.random.default_rng(seed)
    nodes, arcs, unit = rng.integers(2, 25), rng.integers(1, 50), [1, 10, 3e7][seed % 3]
    tail, head = rng.integers(nodes, size=(2, arcs))
    supply = rng.integers(-9, 10, nodes) * (rng.random(nodes) < 0.7)
    upper = np.where(rng.random(arcs) < 0.2, np.inf, rng.integers(1, 6, arcs))
    lower = rng.choice([0, 1, -2], arcs, p=[0.9, 0.03, 0.07]) * (seed % 2)
    cost = np.where((rng.random(arcs) < 0.05) & (lower == 0), np.inf, rng.integers(0, 9, arcs))
    return qmcf.Problem(tail, head, supply / unit, cost, 0, lower / unit, upper / unit), unit


def by_highs(p, unit):
    """The most that can be sent and its least cost; or None. The last variables are what each node uses."""
    matrix, is_closed = sparse.hstack([p.incidence(), -sparse.eye_array(p.nodes)]), p.cost == np.inf
    lower = unit * np.append(p.lower, p.supply.clip(max=0))
    upper = unit * np.append(np.where(is_closed, 0, p.upper), p.supply.clip(min=0))
    common = {"A_eq": matrix, "b_eq": np.zeros(p.nodes), "bounds": np.c_[lower, upper]}
    unsent = np.append(np.zeros(p.arcs), -1.0 * (p.supply > 0))
    if (most := optimize.linprog(unsent, **common)).status == 2:
        return None
    cost = np.append(np.where(is_closed, 0, p.cost), np.zeros(p.nodes))
    return -most.fun, optimize.linprog(cost, [unsent], [most.fun], **common).fun


@pytest.mark.parametrize("seed", range(150))
def test_the_most_is_sent_at_the_least_cost(seed):
    p, unit = narrow(seed)
    s, expected = qmcf.solve(p.with_slack(partial=True)), by_highs(p, unit)
    assert s.status == ("optimal" if expected else "infeasible") and qmcf.verify(s)
    if not expected:
        return
    assert unit * s.objective == pytest.approx(expected[1], abs=1e-6)
    curved = qmcf.solve(p.replace(quadratic=unit * (np.arange(p.arcs) % 3)).with_slack(partial=True))
    for each in (s, curved):
        assert each.status == "optimal"
        assert ("no more can be sent" in qmcf.verify(each).reason) == each.left.any()
        assert unit * (p.supply - each.left)[p.supply > 0].sum() == pytest.approx(expected[0], abs=1e-7)
        assert unit * (p.incidence() @ each.flow[: p.arcs] + each.left) == pytest.approx(
            unit * p.supply, abs=1e-7
        )


def test_quadratic_costs_behind_a_bottleneck_by_hand(tmp_path):
    """3 can pass, and x + 1 = 2 y splits it."""
    p = qmcf.Problem([0, 1, 2], [2, 2, 3], [5, 4, 0, -9, -1], [1, 0, 0], [1, 2, 0], upper=[9, 9, 3])
    assert "partial=True" in qmcf.solve(p).message and "partial=True" in qmcf.solve(p.with_slack()).message
    qmcf.save(qmcf.solve(p.with_slack(partial=True)), tmp_path / "s.json")
    s = qmcf.load(tmp_path / "s.json")
    assert s.left == pytest.approx([5 - 5 / 3, 4 - 4 / 3, 0, -6, -1]) and s.objective == pytest.approx(29 / 6)
    assert "supply left" in repr(s) and "6 at 3, 1 at 4" in repr(s)
    arcs, nodes = qmcf.to_frames(s)
    assert len(arcs) == 3 and nodes.left.tolist() == pytest.approx(s.left)
    wider = qmcf.verify(qmcf.solve(s.problem.replace(upper=2 * s.problem.upper)))
    assert "more might be sent" in wider.reason
    with pytest.raises(qmcf.InputError, match="already"):
        p.with_slack().with_slack(partial=True)


def test_the_command(tmp_path, capsys):
    (tmp_path / "p.dmx").write_text("p min 2 1\nn 1 5\nn 2 -4\na 1 2 0 3 2\n")
    problem, saved = str(tmp_path / "p.dmx"), str(tmp_path / "s.json")
    assert main(["solve", problem, "--partial", "--json", "--save", saved]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["objective"], found["left"]) == (6, {"1": 2, "2": -1})
    assert main(["verify", saved, problem, "--partial"]) == 0 and "no more" in capsys.readouterr().out
