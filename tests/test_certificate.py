import dataclasses

import numpy as np
import pytest
from independent import awkward, exact_dual

import qmcf

# Two parallel arcs carry 3 units at x²/2 + x and x²: the marginal costs meet at flows of 5/3 and 4/3.
PAIR = qmcf.Problem([0, 0], [1, 1], [3, -3], [1, 0], [1, 2], 0, 4)


def test_hand_worked_interval():
    c = qmcf.certify(PAIR, [2, 1], [0, 2])
    assert (c.objective, c.lower_bound, c.gap, c.feasible) == (5, 4.5, 0.1, True)
    assert c.proves(0.1) and not c.proves(0.09)
    assert qmcf.certify(PAIR, [5 / 3, 4 / 3], [0, 8 / 3]).proves(1e-15)


@pytest.mark.parametrize("flow", [[2, 1 + 1e-8], [3 + 1e-14, -1e-14]])
def test_an_infeasible_flow_proves_nothing(flow):
    assert not qmcf.certify(PAIR, flow, [0, 8 / 3]).proves(1.0)


def test_error_bound_follows_proposition_0_2():
    gradient, off = np.hypot(3, 2.2), 0.1
    assert qmcf.certify(PAIR, [2, 1.1], [0, 0]).error_bound == pytest.approx(gradient * off * 2**0.5)
    assert qmcf.certify(PAIR, [3.1, 0], [0, 0]).error_bound == pytest.approx(4.1 * 2 * (2 * off))


@pytest.mark.parametrize("potential", [[1e18, 1e18], [1e308, -1e308], [0, 1e18]])
def test_inflated_potentials_prove_nothing(potential):
    linear = qmcf.Problem([0, 0], [1, 1], [3, -3], [1, 2])
    assert not qmcf.certify(linear, [0, 3 - 1e-10], potential).proves(1e-2)


@pytest.mark.parametrize("seed", range(40))
def test_lower_bound_is_the_dual_function(seed):
    p, rng = awkward(seed), np.random.default_rng(seed)
    mu = rng.normal(size=p.nodes)
    assert qmcf.Lagrangian(p).value(mu) == pytest.approx(exact_dual(p, mu), abs=1e-11)
    outside = np.where(np.isfinite(p.upper), p.upper + 1, 7.0)
    assert qmcf.certify(p, outside, mu).lower_bound == pytest.approx(exact_dual(p, mu), abs=1e-10)


def test_verify_accepts_each_kind_of_proof_and_refuses_forgeries():
    optimal = qmcf.solve(PAIR)
    infeasible = qmcf.solve(PAIR.replace(upper=1))
    unbounded = qmcf.solve(qmcf.Problem([0, 1], [1, 0], [0, 0], [1, -2]))
    assert qmcf.verify(optimal, PAIR) and qmcf.verify(infeasible) and qmcf.verify(unbounded)
    assert "another problem" in qmcf.verify(optimal, PAIR.replace(cost=2)).reason
    loose = {"flow": np.array([2.0, 1]), "potential": np.array([0.0, 2]), "objective": 5, "lower_bound": 4.5}
    for honest, change in [
        (optimal, {"objective": 4.0}),
        (optimal, {"flow": np.array([1.0, 1.0])}),
        (optimal, loose | {"gap": 0.1}),
        (infeasible, {"problem": PAIR}),
        (infeasible, {"cut": None}),
        (unbounded, {"problem": unbounded.problem.replace(upper=9)}),
    ]:
        assert not qmcf.verify(dataclasses.replace(honest, **change))
