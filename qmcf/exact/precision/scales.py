"""How far apart a problem's costs and flows lie, which decides whether floats alone can solve it."""

from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Floats, inline_kernel, kernel
from qmcf.exact.thresholds import GULF, STRAY_PRICES
from qmcf.network import Network


class Scales(NamedTuple):
    """An arc's *price* is the size of its marginal cost at a typical flow, or at its bound if nearer."""

    flow: float
    """A typical flow."""
    flow_spread: float
    """The largest supply or forced flow over the smallest."""
    ordinary: float
    """A low price, but no stray one: differences of this size have to be resolved."""
    highest: float
    ceiling: float
    """A price well above the ordinary arcs' and far below the penalties; infinite if there are none."""


def scales_of(net: Network) -> Scales:
    flow, spread, least, highest = _extremes(net)
    if highest <= 2**GULF * least:
        return Scales(flow, spread, min(least, highest), highest, np.inf)
    counts = _count_exponents(net, flow)
    exponents = np.flatnonzero(counts)
    below, gaps = np.cumsum(counts[exponents]), np.diff(exponents)
    low = int(np.searchsorted(below, STRAY_PRICES * below[-1]))
    low = min([low, *np.flatnonzero(gaps >= GULF)[:1]])
    gaps[2 * below[:-1] < len(net.supply)] = 0  # so few arcs cannot do without the dearer ones
    ceiling = 2.0 ** (int(exponents[gaps.argmax()]) - 1022 + GULF // 2) if gaps.max() >= GULF else np.inf
    return Scales(flow, spread, 2.0 ** (int(exponents[low]) - 1023), highest, ceiling)


@inline_kernel
def _price(net: Network, j: int, flow: float) -> float:
    return abs(net.cost[j]) + net.quadratic[j] * min(flow, max(net.upper[j], -net.lower[j]))


@kernel
def _extremes(net: Network) -> tuple[float, float, float, float]:
    """A typical flow, the spread of the forced ones, and the least and the highest price."""
    total, count, small, large, narrowest = 0.0, 0, np.inf, 0.0, np.inf
    for amount in net.supply:
        if amount != 0:
            total, count = total + abs(amount), count + 1
            small, large = min(small, abs(amount)), max(large, abs(amount))
    for j in range(len(net.cost)):
        forced = max(net.lower[j], -net.upper[j])
        if forced > 0:
            total, count = total + forced, count + 1
            small, large = min(small, forced), max(large, forced)
    if count == 0:
        for j in range(len(net.cost)):
            if net.upper[j] > net.lower[j]:
                narrowest = min(narrowest, net.upper[j] - net.lower[j])
    flow = total / count if count else narrowest if narrowest < np.inf else 1.0
    least, highest = np.inf, 0.0
    for j in range(len(net.cost)):
        price = _price(net, j, flow)
        least = price if 0 < price < least else least
        highest = price if price > highest else highest
    return flow, large / small, least, highest


@kernel
def _count_exponents(net: Network, flow: float) -> Floats:
    counts = np.zeros(2048)
    for j in range(len(net.cost)):
        price = _price(net, j, flow)
        counts[np.float64(price).view(np.int64) >> 52] += price > 0
    return counts
