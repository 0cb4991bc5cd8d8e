"""A feasible flow, or the set of nodes that proves there is none."""

from collections.abc import Callable

import numpy as np

from qmcf._jit import Floats, Ints
from qmcf._monitor import never
from qmcf.certificate import BALANCE, excess_of, shortfall
from qmcf.flows.maxflow import route
from qmcf.problem import Network
from qmcf.solution import Cut

NEGLIGIBLE = BALANCE / 2  # a shortfall that a flow can leave at one node and still pass the certificate


class Infeasible(Exception):
    """No flow is feasible, as `cut` proves."""

    def __init__(self, cut: Cut) -> None:
        self.cut = cut


def balanced(net: Network, component: Ints) -> Network:
    """The network with each component's rounding error taken off its largest supply."""
    sums = np.bincount(component, net.supply)
    if not sums.any():
        return net
    negligible = NEGLIGIBLE * _scale(net)
    for wrong in (sums < -negligible, sums > negligible):
        if wrong.any():
            raise Infeasible(Cut(np.flatnonzero(wrong[component]), abs(float(sums[wrong].sum()))))
    order = np.lexsort((np.abs(net.supply), component))
    largest = order[np.append(np.diff(component[order]) != 0, True)]
    supply = net.supply.copy()
    supply[largest] -= sums[component[largest]]
    return net._replace(supply=supply)


def feasible_flow(net: Network, poll: Callable[[], None] = never) -> Floats:
    """Any feasible flow of a balanced network."""
    flow = np.clip(0.0, net.lower, net.upper)
    excess = excess_of(net, flow)
    scale = _scale(net)
    starved = route(net, flow, excess, poll, dust=1e-15 * scale)
    if starved.any() and (missing := shortfall(net, starved)) > NEGLIGIBLE * scale:
        raise Infeasible(Cut(np.flatnonzero(starved), missing))
    return flow


def _scale(net: Network) -> float:
    """The largest supply or forced flow."""
    return max(np.abs(net.supply).max(initial=0.0), net.lower.max(initial=0.0), -net.upper.min(initial=0.0))
