import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import qmcf

ot = pytest.importorskip("ot", reason="POT is not installed")


def clouds(m, n, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(0.5, 1.5, m), rng.uniform(0.5, 1.5, n)
    return a / a.sum(), b / b.sum(), ot.dist(rng.normal(size=(m, 2)), rng.normal(1, size=(n, 2)))


@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 7), (30, 20), (200, 300)])
def test_the_plan_and_the_prices_match_pot(m, n):
    a, b, cost = clouds(m, n, m)
    result = qmcf.transport(a, b, cost)
    assert result.status == "optimal" and qmcf.verify(result.solution)
    assert result.plan == pytest.approx(ot.emd(a, b, cost), abs=1e-12)
    assert result.objective == pytest.approx(a @ result.row_price + b @ result.column_price, rel=1e-9)
    assert (result.row_price[:, None] + result.column_price <= cost + 1e-12).all()
    assert qmcf.transport([], [], cost).objective == pytest.approx(ot.emd2([], [], cost))


@pytest.mark.parametrize("as_matrix", [False, True])
def test_a_quadratic_plan_is_the_positive_part_of_its_prices(as_matrix):
    a, b, cost = clouds(25, 35, 1)
    gamma = 5 + 20 * np.random.default_rng(0).random(cost.shape) if as_matrix else 20.0
    result = qmcf.transport(a, b, cost, gamma, tol=1e-12)
    margin = result.row_price[:, None] + result.column_price - cost
    assert result.plan == pytest.approx(np.maximum(margin, 0) / gamma, abs=1e-9)
    assert result.plan.sum(1) == pytest.approx(a) and result.plan.sum(0) == pytest.approx(b)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.coo_matrix, sparse.csc_array])
def test_an_assignment_with_forbidden_pairs_matches_scipy(kind):
    rng = np.random.default_rng(3)
    allowed = (rng.random((40, 40)) < 0.2) | np.eye(40, dtype=bool)
    dense = np.where(allowed, rng.integers(0, 9, (40, 40)), np.inf)  # a stored 0 is an allowed pair
    cost = dense if kind is np.array else kind((dense[allowed], np.nonzero(allowed)), shape=(40, 40))
    result = qmcf.transport(np.ones(40, np.uint8), np.ones(40, np.uint8), cost)
    assert type(result.plan) is type(cost)
    assert result.objective == dense[linear_sum_assignment(dense)].sum()
    plan = result.plan if kind is np.array else result.plan.toarray()
    assert set(plan[allowed]) == {0, 1} and not plan[~allowed].any()


@pytest.mark.parametrize("mass", [0, 0.3, 1])
@pytest.mark.parametrize("size", [12, 220])
def test_a_partial_plan_matches_pot(mass, size):
    a, b, cost = clouds(size, size + 5, 2)
    result = qmcf.transport(a, 2 * b, cost - 3, mass=mass)
    peer = ot.partial.partial_wasserstein(a, 2 * b, cost, min(mass, a.sum())) if mass else 0 * cost
    assert result.plan.sum() == pytest.approx(mass) and result.plan == pytest.approx(peer, abs=1e-10)


@pytest.mark.parametrize("mass", [None, 1.0])
def test_marginals_in_single_precision(mass):
    a, b, cost = clouds(50, 60, 4)
    for other in (b, b.astype(np.float32)):
        result = qmcf.transport(a.astype(np.float32), other, cost, mass=mass)
        assert result.objective == pytest.approx(ot.emd2(a, b, cost), rel=1e-5)


def test_frames_are_matched_by_label():
    cost = pd.DataFrame([[1, 5], [4, 2]], index=["mill", "farm"], columns=["shop", "inn"])
    a, b = pd.Series({"farm": 3, "mill": 1}), pd.Series({"inn": 2, "shop": 2})
    result = qmcf.transport(a, b, cost)
    assert result.plan.to_dict("index") == {"mill": {"shop": 1, "inn": 0}, "farm": {"shop": 1, "inn": 2}}
    assert result.row_price["farm"] + result.column_price["shop"] == 4
    assert qmcf.transport(a, b, cost, mass=2).objective == 3
    with pytest.raises(qmcf.InputError, match="only one of them has"):
        qmcf.transport(a.rename({"farm": "barn"}), b, cost)
    blocked = qmcf.transport(a, b, cost.replace(4, np.inf))
    assert blocked.status == "infeasible" and "cannot be served" in repr(blocked)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 1], [3], [[1], [2]]), "a sums to 2 and b to 3.*mass="),
        (([1, 1], [3], [[1], [2]], 0, 2.5), "mass is 2.5"),
        (([2, -1], [1], [[1], [2]]), "a must not be negative"),
        (([1, 1], [2], [[1], [np.nan]]), r"pair \(1, 0\): cost is NaN"),
        (([1, 1], [2], [[1, 2]]), "a has 2 entries where 1"),
        (([1], [1], [1]), "must be a matrix"),
        (([1], [1], [[1]], np.ones((2, 2))), "quadratic has the shape"),
        (([1], [1], [[1]], -1), "not convex"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.transport(*arguments)
