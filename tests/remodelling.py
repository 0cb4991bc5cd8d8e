"""The same job as someone else might have written it down."""

import numpy as np

import qmcf
from qmcf.problem import DATA


def in_units(p, flow, price):
    """With flows times 2**flow, and prices times 2**price."""
    x, mu = 2.0**flow, 2.0**price
    scaled = x * p.supply, mu * p.cost, mu / x * p.quadratic, x * p.lower, x * p.upper
    return qmcf.Problem(p.tail, p.head, *scaled)


def _with_arcs(p, supply, tail, head, cost, upper):
    added = dict(
        zip(("tail", "head", "cost", "upper"), np.broadcast_arrays(tail, head, cost, upper), strict=True)
    )
    arcs = {f: np.append(getattr(p, f), added.get(f, 0 * added["tail"])) for f in DATA if f != "supply"}
    return qmcf.Problem(supply=supply, **arcs)


def with_stray_arcs(p, rng):
    """Three dear arcs, among the nodes that take and among all."""
    takers = np.flatnonzero(p.supply < 0)
    tail, head = np.column_stack([rng.choice(takers, (2, 2)), rng.integers(p.nodes, size=2)])
    return _with_arcs(p, p.supply, tail, head, np.abs(p.cost).sum() + p.quadratic.max() + 1, 1)


def from_one_source(p, rng):
    givers = np.flatnonzero(p.supply > 0)
    supply = np.append(p.supply.clip(max=0), p.supply[givers].sum())
    return _with_arcs(p, supply, p.nodes, givers, 0, p.supply[givers])


def into_one_sink(p, rng):
    takers = np.flatnonzero(p.supply < 0)
    supply = np.append(p.supply.clip(min=0), p.supply[takers].sum())
    return _with_arcs(p, supply, takers, p.nodes, 0, -p.supply[takers])


def between_two_hubs(p, rng):
    return into_one_sink(from_one_source(p, rng), rng)


def with_slack(p, rng):
    """A few of the sources have twice as much, so the optimum may fall."""
    more = (p.supply > 0) & (rng.random(p.nodes) < 0.02)
    more[p.supply.argmax()] = True
    return p.replace(supply=p.supply * (1 + more)).with_slack()


def shuffled(p, rng):
    number, order = rng.permutation(p.nodes), rng.permutation(p.arcs)
    numbers = (getattr(p, field)[order] for field in DATA[3:])
    return qmcf.Problem(number[p.tail[order]], number[p.head[order]], p.supply[np.argsort(number)], *numbers)


CHANGES = [with_stray_arcs, from_one_source, into_one_sink, between_two_hubs, with_slack, shuffled]
