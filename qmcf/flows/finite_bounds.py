"""From the user's bounds to finite ones, which is what every method sees."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Floats, kernel
from qmcf.balance import excess_of
from qmcf.certificate import minimiser
from qmcf.flows.pricing import OpenDirections
from qmcf.monitor import never
from qmcf.problem import Network
from qmcf.solution import Cycle

HUGE = 1e3  # a bound this many times the flow that has to move stands for "none"


class Bounded(NamedTuple):
    """A network with finite bounds. It shares an optimum, and its optimal potentials, with the original."""

    net: Network
    open: OpenDirections | None
    """The linear arcs whose bound was moved."""
    vast: bool
    """Flows may be so much larger than the supplies that their rounding could hide a shortfall."""


def with_finite_bounds(net: Network, poll: Callable[[], None] = never) -> Bounded | Cycle:
    """Replace infinite and huge bounds by ones that an optimal flow stays clear of, or find a cycle.

    Take any potentials with a finite L. An optimal flow differs from x(mu) by paths and cycles, and the
    cycles can go, since each of their arcs moves away from its own minimum. The paths carry half the
    1-norm of the imbalance in all, so no arc need move further than that.
    """
    scale, widest = _extent(net)
    limit = HUGE * scale
    linear = net.quadratic == 0
    while widest > limit:
        below, above = net.lower < -limit, net.upper > limit
        potential = np.zeros(len(net.supply))
        directions = OpenDirections(net, linear & above, linear & below) if linear.any() else None
        cycle = directions.lower(potential, poll) if directions else None
        if cycle is not None:
            room = np.where(cycle.directions > 0, net.upper[cycle.arcs], -net.lower[cycle.arcs]).min()
            if room == np.inf:
                return cycle
            limit = min(HUGE * float(room), 1e300)  # this cycle really does fill a huge bound
            continue
        rest = np.clip(0.0, net.lower, net.upper)
        closed = net._replace(
            lower=np.where(linear & below, rest, net.lower), upper=np.where(linear & above, rest, net.upper)
        )
        centre = minimiser(closed, potential)
        radius = np.abs(excess_of(net, centre)).sum() + scale
        lower = np.where(
            below, np.maximum(net.lower, _round_out(np.minimum(centre, rest) - radius)), net.lower
        )
        upper = np.where(
            above, np.minimum(net.upper, _round_out(np.maximum(centre, rest) + radius)), net.upper
        )
        vast = max(-lower.min(), upper.max()) > HUGE * scale
        return Bounded(net._replace(lower=lower, upper=upper), directions, vast)
    return Bounded(net, None, widest > HUGE * scale)


def _round_out(bounds: Floats) -> Floats:
    """Away from zero, to a whole number if it is large enough: integer data stays integer."""
    return np.where(np.abs(bounds) >= 1, np.copysign(np.ceil(np.abs(bounds)), bounds), bounds)


@kernel
def _extent(net: Network) -> tuple[float, float]:
    """The flow that has to move (without any, the smallest bound), and the largest bound."""
    forced, least, widest = 0.0, np.inf, 0.0
    for amount in net.supply:
        forced += 0.5 * abs(amount)
    for j in range(len(net.lower)):
        forced += abs(min(max(0.0, net.lower[j]), net.upper[j]))
        size = max(-net.lower[j], net.upper[j])
        widest = max(widest, size)
        if size > 0:
            least = min(least, size)
    return (forced if forced > 0 else least if least < 1e9 else 1.0), widest
