import itertools

import numpy as np
import pytest

import qmcf


def test_the_name_fixes_the_instance():
    p = qmcf.netgen("netgen-1000-2-3-b-a-ns-0660")
    assert p == qmcf.netgen(arcs=1000, rho=2, k=3, cf="b", singular=660) != qmcf.netgen(p.name, k=4)
    assert (p.name, p.nodes, p.arcs) == ("netgen-1000-2-3-b-a-ns-0660", 63, 1000)
    assert p.quadratic[:340].all() and not p.quadratic[340:].any()
    assert p.replace(quadratic=0) == qmcf.netgen(p.name, singular=1000)
    assert qmcf.netgen(p.name, scale="s").upper.mean() < 0.85 * p.upper.mean()


@pytest.mark.parametrize("arcs", [10, 11, 17, 60, 300, 1000])
def test_netgen_is_always_feasible(arcs):
    for rho, k, scale in itertools.product((1, 2, 3), range(12), ("s", "ns")):
        p = qmcf.netgen(arcs=arcs, rho=rho, k=k, scale=scale, singular=arcs)
        assert p.arcs == arcs and qmcf.solve(p).status == "optimal"
        assert (
            not (p.supply[p.head] > 0).any() and not (p.supply[p.tail] < 0).any() and (p.tail != p.head).all()
        )


def test_netgen_resembles_the_real_files(data):
    def profile(p):
        s, total = qmcf.solve(p), p.supply[p.supply > 0].sum()
        spread = np.bincount(p.tail).std()
        carrying = np.count_nonzero(s.flow)
        return np.log(
            [
                total,
                p.cost.mean(),
                p.upper.mean() / total,
                p.quadratic.mean() / p.cost.mean(),
                spread,
                carrying,
            ]
        )

    real = [p for p in map(qmcf.read, sorted(data.glob("netgen1000/*0330.dmx"))) if p.supply.sum() == 0]
    ratios = np.exp(np.mean([profile(qmcf.netgen(p.name)) - profile(p) for p in real], axis=0))
    assert ratios == pytest.approx(1, abs=0.25)


def test_random_problem_follows_algorithm_2():
    p = qmcf.random_problem(nodes=100, arcs=1100, singular=0.55, active=0.87, seed=0)
    assert p == qmcf.random_problem(100, 1100, 0.55, 0.87, 0) != qmcf.random_problem(100, 1100, 0.55, 0.87, 1)
    assert (p.quadratic == 0).sum() == 605 and (p.tail != p.head).all()
    assert ((p.cost + p.quadratic * p.lower > 0) | (p.cost + p.quadratic * p.upper < 0)).sum() == 957


def test_the_authors_costs_give_the_optima_of_their_code():
    # Theirs gave a mean of -13,260 and a deviation of 660, over 40 networks. Allow three standard errors.
    problems = [
        qmcf.random_problem(100, 1100, 0.5, 937 / 1100, seed, protocol="authors") for seed in range(40)
    ]
    assert np.mean([qmcf.solve(p).objective for p in problems]) == pytest.approx(
        -13_260, abs=3 * 660 / 20**0.5
    )


def test_the_authors_push_only_the_active_arcs_further():
    ours, p = (qmcf.random_problem(50, 20_000, 0.5, 0.8, protocol=name) for name in ("qmcf", "authors"))
    assert p.replace(cost=ours.cost) == ours and p.name != ours.name
    below, above = p.cost + p.quadratic * p.lower, -(p.cost + p.quadratic * p.upper)
    is_active, curved = (below > 0) | (above > 0), p.quadratic > 0
    assert is_active.sum() == 16_000 and (p.cost == ours.cost)[~is_active].all()
    uniform = (
        (below / (1 + 2 * p.quadratic * (p.upper - p.lower)))[curved & (below > 0)],
        above[curved & (above > 0)],
    )
    for r in uniform:
        assert np.quantile(r, [0.01, 0.5, 1]) == pytest.approx([0, 0.5, 1], abs=0.03)
    two_draws = np.abs(p.cost[is_active & ~curved])
    assert (two_draws.mean(), two_draws.var()) == pytest.approx((1, 1 / 6), abs=0.02)


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (5, 3), (4, 9)])
def test_grids_are_feasible(shape):
    p = qmcf.grid_problem(*shape, singular=0.5)
    assert p.nodes == shape[0] * shape[1] and qmcf.solve(p).status == "optimal"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qmcf.netgen("netgen-1000"), "not of the form"),
        (lambda: qmcf.netgen("netgen-1000-4-1-a-a-ns"), "rho must be one of"),
        (lambda: qmcf.netgen("netgen-1000-1-1-a-a-ns-1001"), "more than the 1000 arcs"),
        (lambda: qmcf.netgen("netgen-1000000000000-1-1-a-a-ns"), "more than the limit"),
        (lambda: qmcf.random_problem(singular=55), "share"),
        (lambda: qmcf.random_problem(seed=-1), "seed"),
        (lambda: qmcf.grid_problem(10**6), "more than the limit"),
    ],
)
def test_bad_requests_are_named(make, message):
    with pytest.raises(qmcf.InputError, match=message):
        make()
