"""From potentials to a feasible flow: section 2 of Miccinesi and Toloni.

A subgradient method calls this at its restarts, to learn how wide the gap is. The paper's names
stand for Edmonds-Karp ("ek"), its shortest-path form ("spek"), and a minimum-norm gradient first ("mg").
"""

import numpy as np

from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Floats, Ints
from qmcf.flows.simplex import Simplex
from qmcf.graph.connectivity import spanning_forest
from qmcf.graph.maxflow import route
from qmcf.network import Network, restrict
from qmcf.proof.balance import excess_of
from qmcf.proof.certificate import minimiser, score

PROJECTIONS = ("ek", "spek", "mg_ek", "mg_spek")
DUST = 1e-15  # of the flows at hand: an excess that is only their rounding
CANCELLED = 10  # times the dust: what may be left of a flow that was sent back
TIES_PER_NODE = 4  # arcs that the largest eps frees: enough for a spanning tree, several times over
RUNG = 4  # the factor between one eps and the next


def project(net: Network, potential: Floats, kind: str, eps: float | None = None) -> Floats:
    """Make x(mu) feasible on a feasible network with finite bounds. Without `eps`, "mg" tries several."""
    relaxed = minimiser(net, potential)
    if not kind.startswith("mg_"):
        starts = [relaxed]
    elif eps is None:
        starts = _min_norm_ladder(net, potential, relaxed)
    else:
        starts = [min_norm(net, relaxed, np.flatnonzero(tie_margin(net, potential) <= eps))]
    flows = (reroute(net, potential if kind.endswith("spek") else None, flow) for flow in starts)
    return min(flows, key=lambda flow: score(net, flow, potential).objective)


def reroute(net: Network, potential: Floats | None, flow: Floats) -> Floats:
    """Route a flow's imbalance: cheaply under the potentials, or without them along the fewest arcs."""
    flow = np.clip(flow, net.lower, net.upper)
    if potential is not None:
        flow = _route_cheaply(net, potential, flow)
    dust = DUST * max(np.abs(flow).max(initial=0.0), np.abs(net.supply).max(initial=0.0))
    route(net, flow, excess_of(net, flow), dust)
    # What is left of a cancelled flow would be the largest flow of a circulation, and out of balance.
    return np.clip(np.where(np.abs(flow) <= CANCELLED * dust, 0.0, flow), net.lower, net.upper)


def tie_margin(net: Network, potential: Floats) -> Floats:
    """The least eps for which X_eps(mu) frees each arc: infinite on a quadratic one."""
    reduced = net.cost + potential[net.tail] - potential[net.head]
    return np.where(net.quadratic == 0, np.abs(reduced), np.inf)


def min_norm(net: Network, flow: Floats, free: Ints) -> Floats:
    """The flow of least imbalance, in the 2-norm, that differs from `flow` on the free arcs only.

    Fujishige's decomposition finds it exactly: try to level the excess over each component by a max
    flow; where a cut prevents that, its arcs are final, and the two sides are levelled apart.
    """
    flow, excess = flow.copy(), excess_of(net, flow)
    dust = DUST * np.abs(excess).sum()
    while len(free):
        part = restrict(net, free)
        component, _ = spanning_forest(len(excess), net.tail, net.head, free)
        level = np.bincount(component, excess)[component] / np.bincount(component)[component]
        moved, surplus = flow[free], excess - level
        starved = route(part, moved, surplus, dust)
        flow[free], excess = moved, surplus + level
        uncut = starved[part.tail] == starved[part.head]
        if uncut.all():
            break
        free = free[uncut]
    return flow


def _min_norm_ladder(net: Network, potential: Floats, relaxed: Floats) -> list[Floats]:
    """Min-norm flows for a rising eps: those that halve the imbalance, the last three at most."""
    margin = tie_margin(net, potential)
    ranked = np.sort(margin[np.isfinite(margin)])[: TIES_PER_NODE * len(potential)]
    with np.errstate(divide="ignore"):
        rungs = np.floor(np.log(ranked) / np.log(RUNG))
    thresholds = ranked[np.append(rungs[1:] != rungs[:-1], True)] if len(ranked) else ranked
    kept, flow, norm = [relaxed], relaxed, np.linalg.norm(excess_of(net, relaxed))
    for eps in thresholds:
        flow = min_norm(net, flow, np.flatnonzero(margin <= eps))
        if (smaller := np.linalg.norm(excess_of(net, flow))) < 0.5 * norm:
            kept, norm = [*kept[-2:], flow], smaller
    return kept


def _route_cheaply(net: Network, potential: Floats, flow: Floats) -> Floats:
    """Route the imbalance at the least first-order cost in the Lagrangian."""
    excess = excess_of(net, flow)
    total = np.abs(excess).sum()
    slope = net.cost + potential[net.tail] - potential[net.head] + net.quadratic * flow
    # Each arc is split into a rise and a fall. Neither is allowed a gain, so no cycle is worth filling.
    room = np.minimum(np.concatenate([net.upper - flow, flow - net.lower]), total)
    cost = np.maximum(np.concatenate([slope, -slope]), 0.0)
    zero = np.zeros(len(room))
    both = Network(
        np.append(net.tail, net.head), np.append(net.head, net.tail), excess, cost, zero, zero, room
    )
    usable = np.flatnonzero(room > 0)
    simplex = Simplex(restrict(both, usable))
    for _ in simplex.pivots():
        checkpoint()
    change = np.zeros(len(room))
    change[usable] = simplex.flow()
    return np.clip(flow + change[: len(flow)] - change[len(flow) :], net.lower, net.upper)
