"""Checks that share no code with the package: exact arithmetic, a peer solver, and awkward problems."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse

import qmcf

KINDS = ("plain", "unlimited", "huge", "fixed", "no interior", "zero supply", "zero optimum", "components")


def incidence(p):
    matrix = np.zeros((p.nodes, p.arcs))
    np.add.at(matrix, (p.tail, np.arange(p.arcs)), 1)
    np.add.at(matrix, (p.head, np.arange(p.arcs)), -1)
    return matrix


def exact_dual(p, potential):
    """L(potential) in fractions. A linear arc's reduced cost within rounding of zero counts as zero."""
    mu = [Fraction(value) for value in potential]
    value = -sum(m * Fraction(b) for m, b in zip(mu, p.supply, strict=True))
    for t, h, c, q, low, high in zip(p.tail, p.head, p.cost, p.quadratic, p.lower, p.upper, strict=True):
        reduced, q = Fraction(c) + mu[t] - mu[h], Fraction(q)
        if q == 0 and abs(reduced) <= 2e-15 * (abs(c) + abs(mu[t]) + abs(mu[h])):
            continue
        x = min(max(-reduced / q, float(low)), float(high)) if q else low if reduced > 0 else high
        if math.isinf(x):
            return -math.inf
        value += Fraction(x) * (reduced + q * Fraction(x) / 2)
    return float(value)


def assert_feasible(p, flow):
    assert (p.lower <= flow).all() and (flow <= p.upper).all()
    largest = max(np.abs(p.supply).max(initial=0), np.abs(flow).max(initial=0))
    imbalance = np.bincount(p.tail, flow, p.nodes) - np.bincount(p.head, flow, p.nodes) - p.supply
    assert np.abs(imbalance).max(initial=0) <= 1e-9 * largest


def assert_interval(p, s):
    """The flow is feasible, and the interval's ends are its cost and L(potential)."""
    assert_feasible(p, s.flow)
    terms = s.flow * (p.cost + p.quadratic * s.flow / 2)
    rounding = 1e-13 * (np.abs(terms).sum() + np.abs(s.potential).sum() * np.abs(s.flow).max(initial=0))
    # A reduced cost's rounding, times the flow x(mu) that it prices.
    reduced = p.cost + s.potential[p.tail] - s.potential[p.head]
    slip = 1e-15 * (np.abs(s.potential).max(initial=0) + np.abs(p.cost))
    priced = (p.quadratic > 0) | (np.abs(reduced) > 2 * slip)
    with np.errstate(all="ignore"):
        moved = np.abs(np.clip(-reduced / p.quadratic, p.lower, p.upper)) + np.where(
            p.quadratic, slip / p.quadratic, 0
        )
    rounding += slip[priced] @ moved[priced]
    assert math.isfinite(rounding)
    assert s.objective == pytest.approx(math.fsum(terms), rel=0, abs=rounding)
    assert s.lower_bound <= exact_dual(p, s.potential) + rounding
    assert s.gap == (s.objective - s.lower_bound) / max(1, abs(s.objective)) >= 0


def assert_optimal(p, s, tol=1e-8):
    assert s.status == "optimal", s
    assert_interval(p, s)
    assert s.gap <= tol


def assert_cut(p, s):
    """The arcs around the nodes cannot carry their net supply, by the shortfall."""
    assert s.status == "infeasible", s
    inside = np.isin(np.arange(p.nodes), s.cut.nodes)
    leaving, entering = inside[p.tail] & ~inside[p.head], inside[p.head] & ~inside[p.tail]
    most = p.upper[leaving].sum() - p.lower[entering].sum()
    least = p.lower[leaving].sum() - p.upper[entering].sum()
    supply = p.supply[inside].sum()
    assert s.cut.shortfall == pytest.approx(max(supply - most, least - supply), rel=1e-6)
    assert s.cut.shortfall > 0


def assert_cycle(p, s):
    assert s.status == "unbounded", s
    arcs, directions, cost = s.cycle
    assert not (incidence(p)[:, arcs] @ directions).any()
    assert not p.quadratic[arcs].any()
    assert np.isinf(np.where(directions > 0, p.upper[arcs], p.lower[arcs])).all()
    assert cost == pytest.approx(p.cost[arcs] @ directions) and cost < 0
    assert_feasible(p, s.flow)


def peer(p):
    """The status and optimum by HiGHS, and by Clarabel if an arc is quadratic. For modest numbers only."""
    clarabel = pytest.importorskip("clarabel")
    matrix, linear = incidence(p), p.quadratic == 0
    bounds = np.column_stack([p.lower, p.upper])
    plain = {"presolve": False}  # in older releases, HiGHS's presolve calls some feasible problems infeasible
    if optimize.linprog(0 * p.cost, A_eq=matrix, b_eq=p.supply, bounds=bounds, options=plain).status == 2:
        return "infeasible", None
    rays = np.where(np.isinf(bounds) & linear[:, None], np.sign(bounds), 0)
    if optimize.linprog(p.cost, A_eq=matrix, b_eq=0 * p.supply, bounds=rays).fun < -1e-9:
        return "unbounded", None
    if linear.all():
        return "optimal", optimize.linprog(
            p.cost, A_eq=matrix, b_eq=p.supply, bounds=bounds, options=plain
        ).fun
    below, above, identity = np.isfinite(p.lower), np.isfinite(p.upper), np.eye(p.arcs)
    rows = sparse.csc_matrix(np.vstack([matrix, -identity[below], identity[above]]))
    limits = np.concatenate([p.supply, -p.lower[below], p.upper[above]])
    cones = [clarabel.ZeroConeT(p.nodes), clarabel.NonnegativeConeT(len(limits) - p.nodes)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    hessian = sparse.diags(p.quadratic, format="csc")
    return "optimal", clarabel.DefaultSolver(
        hessian, np.array(p.cost), rows, limits, cones, settings
    ).solve().obj_val


def awkward(seed, singular=None):
    """A small problem of one of KINDS, with loops, parallel arcs and isolated nodes by chance."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    nodes = int(rng.integers(2, 14))
    arcs = int(rng.integers(1, 4 * nodes))
    tail, head = rng.integers(nodes, size=(2, arcs))
    if kind == "components":
        head = np.minimum(head // 3 * 3 + tail % 3, nodes - 1)
    whole = rng.random() < 0.4  # small integers make ties

    def draw(low, high):
        return rng.integers(low, high + 1, arcs).astype(float) if whole else rng.uniform(low, high, arcs)

    def some(share):
        return rng.random(arcs) < share

    flow = draw(0, 4) * (kind != "zero supply")
    lower, upper = np.where(some(0.6), 0.0, flow - draw(0, 3)), flow + draw(0, 3)
    cost = draw(-2, 8)
    quadratic = draw(1, 3) * ~some(rng.choice([0, 0.5, 1]) if singular is None else singular)
    if kind in ("unlimited", "huge", "zero supply"):
        upper[some(0.6)], lower[some(0.1)] = np.inf, -np.inf
    if kind == "fixed":
        fixed = some(0.4)
        lower[fixed] = upper[fixed] = flow[fixed]
    if kind == "no interior":
        side = rng.random(nodes) < 0.5
        upper = np.where(side[tail] & ~side[head], flow, upper)
        lower = np.where(side[head] & ~side[tail], flow, lower)
    if kind == "zero optimum":
        free = some(0.5) & (quadratic == 0)
        flow, lower, cost = flow * free, 0 * lower, np.abs(cost) * ~free
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    supply[np.abs(supply) < 1e-12] = 0
    if rng.random() < 0.15 and kind != "zero supply":
        supply[[0, -1]] += 6, -6
    return qmcf.Problem(tail, head, supply, cost, quadratic, lower, upper, name=kind)


def rescaled(p, flow_unit, cost_unit):
    """The same problem in other units: its optimum is `flow_unit * cost_unit` times the original's."""
    return p.replace(
        supply=p.supply * flow_unit,
        lower=p.lower * flow_unit,
        upper=p.upper * flow_unit,
        cost=p.cost * cost_unit,
        quadratic=p.quadratic * cost_unit / flow_unit,
    )


def check_against_peer(seed, method, tol=1e-8, scale=True):
    """Solve an awkward problem in random units, and hold the answer to the peer's and to its own proof."""
    p = awkward(seed, singular=1 if method in ("simplex", "scaling") else None)
    status, optimum = peer(p)
    rng = np.random.default_rng([seed, 1])
    flow_unit, cost_unit = 10 ** rng.uniform(-6, 9, 2) if scale and rng.random() < 0.7 else (1.0, 1.0)
    p = rescaled(p, flow_unit, cost_unit)
    if p.name == "huge" and status != "unbounded":
        none = rng.choice([1e9 * flow_unit, 1e30])
        p = p.replace(lower=np.maximum(p.lower, -none), upper=np.minimum(p.upper, none))
    s = qmcf.solve(p, method, tol, progress=False)
    if status == "infeasible":
        assert_cut(p, s)
    elif status == "unbounded":
        assert_cycle(p, s)
    else:
        assert_optimal(p, s, tol)
        unit = flow_unit * cost_unit
        assert s.objective == pytest.approx(optimum * unit, rel=1e-6 + tol, abs=1e-6 * unit + tol)
    return s
