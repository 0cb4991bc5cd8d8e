import copy
import pickle

import numpy as np
import pytest

import qmcf

GOOD = {"tail": [0, 1], "head": [1, 2], "supply": [1, 0, -1], "cost": [1, 2]}


def test_defaults_and_scalars():
    p = qmcf.Problem(**GOOD | {"cost": 3})
    assert (p.nodes, p.arcs) == (3, 2)
    assert [list(x) for x in (p.cost, p.quadratic, p.lower, p.upper)] == [
        [3, 3],
        [0, 0],
        [0, 0],
        [np.inf] * 2,
    ]
    assert p.incidence().toarray().tolist() == [[1, 0], [-1, 1], [0, -1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tail": [0, 3]}, "arc 1: tail 3 is not a node"),
        ({"head": np.array([-1, 2])}, "arc 0: head -1 is not a node"),
        ({"head": np.array([2**32 + 1, 2])}, "arc 0: head 4294967297 is not a node"),
        ({"tail": [0.5, 1]}, "tail 0.5 is not a whole number"),
        ({"tail": [np.nan, 1]}, "not a whole number"),
        ({"tail": [np.inf, 1]}, "not a node"),
        ({"tail": [0]}, "tail has 1 entries but head has 2"),
        ({"cost": [1, 2, 3]}, "cost has 3 entries where 2 are needed"),
        ({"cost": [[1, 2]]}, "one-dimensional"),
        ({"cost": ["a", 1]}, "real numbers"),
        ({"cost": [1j, 1]}, "complex"),
        ({"cost": None}, "cost is NaN"),
        ({"cost": np.ma.array([1, 2], mask=[0, 1])}, "arc 1: cost is NaN"),
        ({"cost": [1, -np.inf]}, "arc 1: cost is -inf"),
        ({"cost": [np.inf, 1e200]}, "arc 1: cost is 1e.200"),
        (
            {"cost": [1, np.inf], "lower": 2},
            "arc 1: a cost of inf closes it, but its bounds force a flow of 2",
        ),
        ({"supply": [np.nan, 0, 0]}, "node 0: supply is NaN"),
        ({"quadratic": [0, -1]}, "arc 1: the quadratic cost -1 is negative"),
        ({"lower": [2, 0], "upper": 1}, "arc 0: the lower bound 2 is above the upper bound 1"),
        ({"lower": np.inf}, "lower is inf"),
        ({"node_labels": "aab"}, "twice"),
        ({"arc_labels": "a"}, "arc_labels has 1 entries"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.Problem(**GOOD | change)


@pytest.mark.parametrize("clone", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_immutable(clone):
    cost = np.array([1.0, 2.0])
    p = clone(qmcf.Problem(**GOOD | {"cost": cost}, node_labels="abc"))
    cost[0] = 9
    assert p == qmcf.Problem(**GOOD) and p.node_labels == ("a", "b", "c")
    with pytest.raises(ValueError, match="read-only"):
        p.tail[0] = 7
    with pytest.raises(ValueError, match="WRITEABLE"):
        p.tail.flags.writeable = True
    with pytest.raises(AttributeError, match="replace"):
        p.cost = cost


def test_fingerprint_follows_the_numbers_alone():
    p = qmcf.Problem(**GOOD)
    assert p.fingerprint() == p.replace(name="other", lower=-0.0).fingerprint()
    assert p.fingerprint() != p.replace(upper=[np.inf, 5]).fingerprint()


def test_summaries_keep_labels_as_text():
    p = qmcf.Problem([], [], [1, -1], [], name="<b>$x$\x1b[2J", node_labels=["a", "<i>"])
    assert "<b>" not in p._repr_html_() and "$x$" not in p._repr_html_()
    assert "&lt;i&gt;" in qmcf.solve(p)._repr_html_()
    assert "\x1b" not in repr(p) and len(repr(qmcf.netgen()).splitlines()) == 4
