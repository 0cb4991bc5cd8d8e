"""The proof: the one piece of code that scores a flow and potentials, in the user's units."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qmcf._jit import Bools, Floats, inline_kernel, kernel, vector_kernel
from qmcf.problem import Network, Problem, finite_vector, network_of

BALANCE = 1e-9  # of the largest supply or flow
EPSILON = 2.0**-52


@dataclass(frozen=True)
class Certificate:
    """What a flow and potentials prove: if `feasible`, the optimum is in `[lower_bound, objective]`."""

    objective: float
    lower_bound: float
    """L(potential), or the objective if rounding puts L above it."""
    gap: float
    """`(objective - lower_bound) / max(1, |objective|)`."""
    slackness: float
    """The gap without the term `potential . (E x - supply)`, through which an imbalance could hide it."""
    feasible: bool
    """The flow is inside its bounds, and no node is off balance by 1e-9 of the largest supply or flow."""
    imbalance: float
    """The largest at any node."""
    error_bound: float
    """The gradient's norm times Proposition 0.2's bound on the distance to an exactly feasible flow."""

    def proves(self, tol: float) -> bool:
        """Whether the flow is optimal to within `tol`."""
        return self.feasible and self.gap <= tol and self.slackness <= tol


def certify(problem: Problem, flow: ArrayLike, potential: ArrayLike) -> Certificate:
    """Score any flow and potentials, wherever they came from."""
    net = network_of(problem)
    flow = finite_vector("flow", flow, problem.arcs)
    return score(net, flow, finite_vector("potential", potential, problem.nodes))


def score(net: Network, flow: Floats, potential: Floats, clamp: bool = True) -> Certificate:
    """`certify`, for arrays of the right type and length. Without `clamp`, the lower bound is L itself."""
    objective, slack, coupling, margin, largest, gradient, worst, norm1, norm2 = _measure(
        net, flow, potential
    )
    feasible = margin >= 0 and worst <= BALANCE * largest and math.isfinite(objective)
    lower_bound = objective + coupling - slack
    if math.isnan(lower_bound) or not math.isfinite(coupling):
        lower_bound = -math.inf
    if feasible and clamp:
        lower_bound = min(lower_bound, objective)
    distance = math.sqrt(math.comb(len(potential), 2)) * norm2
    if margin < distance:
        distance = len(flow) * norm1
    unit = max(1.0, abs(objective))
    gap = (objective - lower_bound) / unit
    return Certificate(objective, lower_bound, gap, slack / unit, feasible, worst, gradient * distance)


def shortfall(net: Network, inside: Bools) -> float:
    """By how much the arcs around a set of nodes fail to carry its net supply; negative if they can."""
    leaving, entering = inside[net.tail] & ~inside[net.head], inside[net.head] & ~inside[net.tail]
    most = net.upper[leaving].sum() - net.lower[entering].sum()
    least = net.lower[leaving].sum() - net.upper[entering].sum()
    supply = net.supply[inside].sum()
    return float(max(supply - most, least - supply))


@inline_kernel
def _arc_minimiser(reduced: float, quadratic: float, lower: float, upper: float) -> float:
    free = -reduced / quadratic if reduced != 0 else 0.0  # infinite on a linear arc
    free = free if free > lower else lower
    return free if free < upper else upper


@kernel
def minimiser(net: Network, potential: Floats) -> Floats:
    """x(mu), which minimises the Lagrangian over the box. A linear arc at a tie takes the least flow."""
    tail, head, _, cost, quadratic, lower, upper = net
    flow = np.empty(len(cost))
    for j in range(len(cost)):
        reduced = cost[j] + potential[tail[j]] - potential[head[j]]
        flow[j] = _arc_minimiser(reduced, abs(quadratic[j]), lower[j], upper[j])
    return flow


@vector_kernel
def dual_value(net: Network, potential: Floats) -> float:
    """L(mu) on finite bounds, quickly, for a history."""
    tail, head, supply, cost, quadratic, lower, upper = net
    value = 0.0
    for j in range(len(cost)):
        reduced = cost[j] + potential[tail[j]] - potential[head[j]]
        x = _arc_minimiser(reduced, abs(quadratic[j]), lower[j], upper[j])
        value += x * (reduced + 0.5 * quadratic[j] * x)
    for v in range(len(supply)):
        value -= potential[v] * supply[v]
    return value


@kernel
def excess_of(net: Network, flow: Floats) -> Floats:
    """`supply - E x`: what each node has yet to send out."""
    tail, head = net.tail, net.head
    excess = net.supply.copy()
    for j in range(len(flow)):
        if flow[j] != 0 and tail[j] != head[j]:
            excess[tail[j]] -= flow[j]
            excess[head[j]] += flow[j]
    return excess


@kernel
def _measure(net: Network, flow: Floats, potential: Floats) -> tuple[float, ...]:
    """L(mu) is `objective + coupling - slack`; summed this way, no large terms cancel."""
    tail, head, supply, cost, quadratic, lower, upper = net
    objective = largest = gradient = reach = 0.0
    margin = np.inf
    for j in range(len(flow)):
        x = flow[j]
        marginal = cost[j] + quadratic[j] * x
        objective += x * (cost[j] + 0.5 * quadratic[j] * x)
        gradient += marginal * marginal
        reach += abs(marginal)
        margin = min(margin, min(x - lower[j], upper[j] - x))
        largest = max(largest, abs(x))

    slack = 0.0
    for j in range(len(flow)):
        start, end = potential[tail[j]], potential[head[j]]
        reduced = cost[j] + (start - end)
        # A linear arc's reduced cost within rounding of zero is zero, or no float could price an arc
        # without bounds. No optimal potential need exceed `reach`, so inflating them buys no allowance.
        noise = 8 * EPSILON * (abs(cost[j]) + min(abs(start) + abs(end), 2 * reach))
        if quadratic[j] > 0 or not abs(reduced) <= noise:
            best = _arc_minimiser(reduced, abs(quadratic[j]), lower[j], upper[j])
            bend = 0.5 * quadratic[j] * (flow[j] + best) if quadratic[j] > 0 else 0.0
            slack += (flow[j] - best) * (reduced + bend)

    excess = excess_of(net, flow)
    coupling = worst = norm1 = norm2 = 0.0
    for v in range(len(excess)):
        coupling -= potential[v] * excess[v]
        worst = max(worst, abs(excess[v]))
        norm1 += abs(excess[v])
        norm2 += excess[v] ** 2
        largest = max(largest, abs(supply[v]))
    return objective, slack, coupling, margin, largest, np.sqrt(gradient), worst, norm1, np.sqrt(norm2)
