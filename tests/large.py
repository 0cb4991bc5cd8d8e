"""Seeded problems of 5,000 to 200,000 arcs, in many shapes and with wide numbers. Each has a planted flow."""

import numpy as np

import qmcf


def _lattice(rows, columns):
    v = np.arange(rows * columns).reshape(rows, columns)
    one, other = np.append(v[:, :-1], v[:-1]), np.append(v[:, 1:], v[1:])
    return np.append(one, other), np.append(other, one)


def _bipartite(rng, arcs):
    rows = int(np.sqrt(arcs) * rng.choice([1, 10]))
    tail, head = np.divmod(np.arange(arcs), arcs // rows)
    return tail, head + tail.max() + 1


def _layers(rng, arcs):
    width = int(rng.choice([5, 100]))
    tail = rng.integers(arcs // 4, size=arcs)
    return tail, (tail // width + 1) * width + rng.integers(width, size=arcs)


def _islands(rng, arcs):
    parts = int(rng.choice([2, 30, 300]))
    size = max(4, arcs // 6 // parts)
    return rng.integers(parts, size=arcs) * size + rng.integers(size, size=(2, arcs))


def _with_hub(rng, arcs):
    tail, head = _lattice(*[int(np.sqrt(arcs / 5))] * 2)
    v = np.arange(tail.max() + 1)
    return np.append(tail, v), np.append(head, 0 * v + len(v))


SHAPES = {
    "sparse": lambda rng, arcs: rng.integers(arcs // rng.integers(3, 10), size=(2, arcs)),
    "dense": lambda rng, arcs: rng.integers(int(3 * np.sqrt(arcs)), size=(2, arcs)),
    "lattice": lambda rng, arcs: _lattice(*[int(np.sqrt(arcs / 4))] * 2),
    "strip": lambda rng, arcs: _lattice(4, arcs // 14),
    "bipartite": _bipartite,
    "layers": _layers,
    "islands": _islands,
    "hub": _with_hub,
}
COSTS = {
    "whole": lambda rng, arcs: rng.integers(1, 1000, arcs) * 1.0,
    "real": lambda rng, arcs: rng.random(arcs),
    "seven orders": lambda rng, arcs: 10 ** rng.uniform(-3, 4, arcs),
    "half free": lambda rng, arcs: rng.integers(1, 100, arcs) * (rng.random(arcs) < 0.5) * 1.0,
}
CURVATURES = {
    "linear": lambda rng, arcs: np.zeros(arcs),
    "few": lambda rng, arcs: 1.0 * (rng.random(arcs) < 0.01),
    "half": lambda rng, arcs: rng.random(arcs) * (rng.random(arcs) < 0.5),
    "all": lambda rng, arcs: rng.uniform(0.1, 10, arcs),
    "ten orders": lambda rng, arcs: 10 ** rng.uniform(-6, 4, arcs) * (rng.random(arcs) < 0.7),
}
FLOWS = {
    "whole": lambda rng, arcs: rng.integers(1, 100, arcs) * 1.0,
    "real": lambda rng, arcs: rng.random(arcs),
    "billions": lambda rng, arcs: rng.integers(1, 5 * 10**9, arcs) * 1.0,
    "tiny": lambda rng, arcs: 1e-8 * rng.random(arcs),
}


def large(seed, most_arcs=200_000):
    rng = np.random.default_rng([seed, 2])
    shape, costs, curvatures, flows = (
        rng.choice(list(kinds)) for kinds in (SHAPES, COSTS, CURVATURES, FLOWS)
    )
    tail, head = SHAPES[shape](rng, int(5200 * (most_arcs / 5200) ** rng.random() ** 2))
    arcs, nodes = len(tail), max(tail.max(), head.max()) + 1
    flow = FLOWS[flows](rng, arcs) * (rng.random(arcs) < 0.3)
    cost, quadratic = COSTS[costs](rng, arcs), CURVATURES[curvatures](rng, arcs)
    has_bounds, has_penalties = rng.random() < 0.5, rng.random() < 0.2
    upper = flow + FLOWS[flows](rng, arcs) * (rng.random(arcs) < 0.9) if has_bounds else np.inf
    if has_penalties:  # on arcs that the planted flow can do without
        cost[(flow == 0) & (rng.random(arcs) < 0.3)] = 1e12
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    name = f"{shape}, {costs} costs, {curvatures} quadratic, {flows} flows"
    name += ", bounds" * has_bounds + ", penalties" * has_penalties
    return qmcf.Problem(tail, head, supply, cost, quadratic, upper=upper, name=name)
