"""The promise of docs/problem.md in `fractions`, sharing no code with the package.

`fault(problem, solution)` is empty if the status and its witness hold, and otherwise says what is wrong.
"""

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

EPS = Fraction(1, 2**52)


class Arc(NamedTuple):
    tail: int
    head: int
    cost: Fraction
    quadratic: Fraction
    lower: Fraction | float  # a float only if infinite
    upper: Fraction | float

    @property
    def rest(self):
        return min(max(Fraction(0), self.lower), self.upper)

    @property
    def tie(self):
        return 2 * EPS * abs(self.cost) if self.quadratic == 0 and self.cost.denominator > 1 else 0


def exact(value):
    return value if math.isinf(value) else Fraction(value)


def arcs_of(p):
    rows = zip(*(x.tolist() for x in (p.tail, p.head, p.cost, p.quadratic, p.lower, p.upper)), strict=True)
    return [Arc(t, h, *map(exact, [0] * 4 if data[0] == math.inf else data)) for t, h, *data in rows]


def parts_of(nodes, arcs):
    """Each component's nodes, and the places of its arcs."""
    part = [{v} for v in range(nodes)]
    for arc in arcs:
        if (arc.lower or arc.upper) and part[arc.tail] is not part[arc.head]:
            joined = part[arc.tail] | part[arc.head]
            for v in joined:
                part[v] = joined
    distinct = {min(members): members for members in part}.values()
    return [
        (vs, [j for j, arc in enumerate(arcs) if arc.tail in vs and (arc.lower or arc.upper)])
        for vs in distinct
    ]


def excess_of(supply, arcs, flow):
    excess = dict(supply)
    for arc, x in zip(arcs, flow, strict=True):
        excess[arc.tail] -= x
        excess[arc.head] += x
    return excess


def is_feasible(supply, arcs):
    """By Edmonds and Karp's max flow."""
    excess = excess_of(supply, arcs, [arc.rest for arc in arcs])
    room = defaultdict(lambda: defaultdict(Fraction))
    for arc in arcs:
        room[arc.tail][arc.head] += min(arc.upper - arc.rest, Fraction(10**150))
        room[arc.head][arc.tail] += min(arc.rest - arc.lower, Fraction(10**150))
    for v, amount in excess.items():
        room["s"][v], room[v]["t"] = max(amount, 0), max(-amount, 0)
    while True:
        parent, queue = {"s": None}, ["s"]
        for v in queue:
            fresh = [w for w, left in room[v].items() if left > 0 and w not in parent]
            parent |= dict.fromkeys(fresh, v)
            queue += fresh
        if "t" not in parent:
            return not any(room["s"][v] or room[v]["t"] for v in excess)
        path, v = [], "t"
        while v != "s":
            path.append((parent[v], v))
            v = parent[v]
        amount = min(room[v][w] for v, w in path)
        for v, w in path:
            room[v][w] -= amount
            room[w][v] += amount


def has_negative_cycle(nodes, edges):
    distance = dict.fromkeys(nodes, 0)
    for _ in range(len(nodes) + 1):
        changed = False
        for v, w, length in edges:
            if distance[v] + length < distance[w]:
                distance[w], changed = distance[v] + length, True
        if not changed:
            return False
    return True


def reach(supply, arcs, radius):
    """A distance from rest that some optimal flow keeps on every arc; infinite if this radius shows none."""
    far, arcs = [], [arc for arc in arcs if arc.tail != arc.head]
    for arc in arcs:
        if arc.upper - arc.rest > radius:
            far.append((arc.tail, arc.head, arc.cost + arc.quadratic * (arc.rest + radius) + arc.tie))
        if arc.rest - arc.lower > radius:
            far.append((arc.head, arc.tail, -arc.cost - arc.quadratic * (arc.rest - radius) + arc.tie))
    if has_negative_cycle(supply, far):
        return math.inf
    paths = sum(map(abs, excess_of(supply, arcs, [arc.rest for arc in arcs]).values())) / 2
    return paths + sum(min(radius, max(arc.upper - arc.rest, arc.rest - arc.lower)) for arc in arcs)


def dual(supply, arcs, flow, mu, limit):
    """L(mu), with no arc further than `limit` from rest."""
    value = -sum(mu[v] * b for v, b in supply.items())
    for arc, x in zip(arcs, flow, strict=True):
        r, q = arc.cost + mu[arc.tail] - mu[arc.head], arc.quadratic
        far = limit if arc.tail != arc.head else math.inf
        lower, upper = max(arc.lower, arc.rest - far), min(arc.upper, arc.rest + far)
        y = min(max(-r / q, lower), upper) if q else x if abs(r) <= arc.tie else lower if r > 0 else upper
        if y in (math.inf, -math.inf):
            return -math.inf
        value += y * (r + q * y / 2)
    return value


def is_whole(supply, arcs):
    bounds = [x for arc in arcs if arc.tail != arc.head for x in (arc.lower, arc.upper) if abs(x) != math.inf]
    forced = [*supply.values(), *(arc.rest for arc in arcs if arc.tail != arc.head)]
    return all(x.denominator == 1 for x in bounds + forced) and all(abs(x) < 2**53 for x in forced)


def flow_fault(supply, arcs, flow):
    traffic = {v: abs(b) for v, b in supply.items()}
    proper = [(arc, abs(x)) for arc, x in zip(arcs, flow, strict=True) if arc.tail != arc.head]
    for arc, size in proper:
        traffic[arc.tail] += size
        traffic[arc.head] += size
    largest = max((size for _, size in proper), default=0)
    for v, left in excess_of(supply, arcs, flow).items():
        if abs(left) > traffic[v] / 2 / 10**9 + 4 * EPS * largest:
            return f"node {v} is off balance by {float(left):.3g}"
    return (
        "its whole numbers admit no flow" if is_whole(supply, arcs) and not is_feasible(supply, arcs) else ""
    )


def cut_fault(p, arcs, cut):
    inside = set(cut.nodes.tolist())
    supply = sum(Fraction(p.supply[v]) for v in inside)
    leaving = [arc for arc in arcs if arc.tail in inside and arc.head not in inside]
    entering = [arc for arc in arcs if arc.head in inside and arc.tail not in inside]
    most = sum(arc.upper for arc in leaving) - sum(arc.lower for arc in entering)
    least = sum(arc.lower for arc in leaving) - sum(arc.upper for arc in entering)
    missing = max(supply - most, least - supply)
    return (
        ""
        if missing > 0 and abs(cut.shortfall - missing) <= missing / 10**6
        else f"the cut lacks {float(missing):.3g}"
    )


def cycle_fault(arcs, cycle):
    steps = [(arcs[j], sign) for j, sign in zip(cycle.arcs.tolist(), cycle.directions.tolist(), strict=True)]
    ends = [(arc.tail, arc.head)[::sign] for arc, sign in steps]
    closed = all(ends[k - 1][1] == ends[k][0] for k in range(len(ends)))
    unlimited = all(
        not arc.quadratic and abs(arc.upper if s > 0 else arc.lower) == math.inf for arc, s in steps
    )
    return (
        ""
        if closed and unlimited and sum(arc.cost * s for arc, s in steps) < 0
        else "the cycle proves nothing"
    )


def fault(p, s):
    arcs = arcs_of(p)
    if s.status == "infeasible":
        return cut_fault(p, arcs, s.cut)
    if s.objective == math.inf:
        return "it has no flow" if s.status in ("optimal", "unbounded") else ""
    flow, mu = [*map(Fraction, s.flow.tolist())], [*map(Fraction, s.potential.tolist())]
    if not all(arc.lower <= x <= arc.upper for arc, x in zip(arcs, flow, strict=True)):
        return "a flow is outside its bounds"
    bound = priced = 0
    for nodes, places in parts_of(p.nodes, arcs):
        part = {v: Fraction(p.supply[v]) for v in nodes}, [arcs[j] for j in places], [flow[j] for j in places]
        if cause := flow_fault(*part):
            return cause
        priced += sum(mu[v] * left for v, left in excess_of(*part).items())
        moved = max((abs(flow[j] - arcs[j].rest) for j in places if arcs[j].tail != arcs[j].head), default=0)
        radius = Fraction(2) ** (math.frexp(moved)[1] + 1) if moved else 0
        bound += dual(*part, mu, reach(*part[:2], radius))
    if s.status == "unbounded":
        return cycle_fault(arcs, s.cycle)
    cost = sum(x * (arc.cost + arc.quadratic * x / 2) for arc, x in zip(arcs, flow, strict=True))
    unit = max(1, abs(cost))
    if abs(Fraction(s.objective) - cost) > 4 * EPS * unit:
        return f"its flow costs {float(cost)!r}, not {s.objective!r}"
    if (
        s.lower_bound > -math.inf
        and not s.lower_bound <= bound + max(unit, abs(Fraction(s.lower_bound))) / 10**13
    ):
        return f"its potentials prove {float(bound)!r}, not {s.lower_bound!r}"
    if s.status == "optimal" and not (gap := (cost - bound - min(priced, 0)) / unit) <= s.tol:
        return f"its gap is {float(gap):.3g}, with no help from its imbalance"
    return ""
