"""A working set of arcs, for networks with far more arcs than nodes.

Most arcs of such a network carry nothing. A method then runs on a few arcs for each node. Its potentials
price all the others, those that would gain join the set, and it runs again. The proof is always on the whole
network.

This is column generation; Bixby and others call it sifting, in "Very large-scale linear programming: a case
study in combining interior point and simplex methods".
"""

from collections.abc import Generator
from functools import partial

import numpy as np

from qmcf._support.arithmetic import has_nonzero
from qmcf._support.jit import Bools, Floats, Ints, kernel
from qmcf.exact import thresholds as t
from qmcf.exact.linear.sampling import Sample, sample_of
from qmcf.exact.parts import first_candidate, muted
from qmcf.judge import settle_doubt
from qmcf.method import Candidate, Doubt, Method, Point, Progress, Start, Step, Steps
from qmcf.problem import Network, restrict
from qmcf.solution import Cut


def on_working_set(net: Network, start: Start, on_part: Method, on_whole: Method) -> Steps:
    """`on_part` solves the set's problem. `on_whole` solves the easier problems that suggest the first set.

    It ends without an answer if the set would not be much smaller than the network.
    """
    working = WorkingSet(net)
    if 2 * len(working.arcs) > len(net.cost):
        return
    potential, flow = start.point
    if potential is not None and flow is not None:
        working.include(np.flatnonzero(flow))
        working.extend(potential, np.inf, t.NEAR_ARCS)
        flow = flow[working.arcs]
    else:
        seed = _seed_quadratic if has_nonzero(net.quadratic) else _seed_linear
        if (potential := (yield from seed(net, start, working, on_whole))) is None:
            return
    start = start._replace(point=Point(potential, flow))
    for _ in range(t.ROUNDS):
        if (
            further := (yield from _round(net, working, on_part(working.net, _padded(start, working)), start))
        ) is None:
            return
        start = further


def _round(
    net: Network, working: "WorkingSet", steps: Steps, start: Start
) -> Generator[Step, None, Start | None]:
    """Follow a method on the set until arcs have to join. Give the next round's start, if there is to be one."""
    for step in steps:
        if isinstance(step, Candidate):
            if len(_add_gaining(net, working, step.potential)):
                yield Progress(0, latest=partial(working.whole_point, step.potential, step.flow))
                return start._replace(point=Point(step.potential, step.flow), basis=step.basis)
            yield Candidate(working.spread(step.flow), step.potential)
        elif not isinstance(step, Doubt):
            yield muted(step)
        elif isinstance(cut := settle_doubt(working.net, step), Cut):
            if not len(_add_across(net, working, cut, start.point.potential)):
                yield Doubt()
                return None
            return start._replace(point=start.point._replace(flow=step.point.flow), basis=None)
    return None


def _padded(start: Start, working: "WorkingSet") -> Start:
    """The arcs that have joined carry nothing."""
    potential, flow = start.point
    if flow is None:
        return start
    return start._replace(point=Point(potential, np.append(flow, np.zeros(len(working.arcs) - len(flow)))))


def _add_gaining(net: Network, working: "WorkingSet", potential: Floats) -> Ints:
    """Every quadratic arc that gains will carry flow, but of the linear ones only a few for each node."""
    below = -t.PRICE_ROUNDING * np.abs(potential).max()
    if not has_nonzero(working.net.quadratic):
        return working.extend(potential, below, t.NEAR_ARCS)
    gaining = working.include(working.outside(potential, below))
    if len(gaining) > t.RESTLESS * len(potential):
        working.extend(potential, np.inf, 2 * t.NEAR_ARCS)
    return gaining


def _add_across(net: Network, working: "WorkingSet", cut: Cut, potential: Floats) -> Ints:
    """The set cannot serve these nodes. Add the cheapest arcs that could."""
    steep, raised = 4 * (max(net.cost.max(), -net.cost.min()) + np.ptp(potential)) or 1.0, potential.copy()
    raised[cut.nodes] += steep if net.supply[cut.nodes].sum() < 0 else -steep
    return working.extend(raised, -steep / 2, t.NEAR_ARCS)


def _seed_linear(
    net: Network, start: Start, working: "WorkingSet", solve: Method
) -> Generator[Step, None, Floats | None]:
    """Each node's cheapest arcs, under the potentials of a sample of the nodes."""
    sample: Sample | None = sample_of(net)
    if sample is None or not (
        coarse := (yield from first_candidate(solve(sample.net, start._replace(point=Point()))))
    ):
        return None
    potential = sample.spread(coarse.potential)
    working.extend(
        potential, np.inf, int(np.clip(len(net.cost) / len(potential) / t.FIRST_SHARE, *t.FIRST_ARCS))
    )
    return potential


def _seed_quadratic(
    net: Network, start: Start, working: "WorkingSet", solve: Method
) -> Generator[Step, None, Floats | None]:
    """The linear optimum's arcs, and those up to the reduced cost to which the quadratic costs will spread it."""
    linear = net._replace(quadratic=np.zeros(len(net.cost)))
    if not (found := (yield from first_candidate(solve(linear, start._replace(point=Point()))))):
        return None
    carrying = np.flatnonzero(found.flow)
    working.include(carrying)
    working.extend(found.potential, np.inf, 2 * t.NEAR_ARCS)
    level = _level(net, found.potential, np.abs(found.flow[carrying][net.quadratic[carrying] > 0]).sum())
    wanted = working.outside(found.potential, 2 * level)
    is_linear = net.quadratic[wanted] == 0
    working.include(wanted[~is_linear] if is_linear.sum() > len(net.supply) else wanted)
    return found.potential - level * (net.supply > 0)


def _level(net: Network, potential: Floats, total: float) -> float:
    """The rise in every arc's tension at which the quadratic arcs would carry `total`, judged by a sample."""
    arcs = np.random.default_rng(0).integers(len(net.cost), size=t.LEVEL_ARCS)
    arcs = arcs[net.quadratic[arcs] > 0]
    reduced = np.abs(net.cost[arcs] + potential[net.tail[arcs]] - potential[net.head[arcs]])
    order = np.argsort(reduced)
    reduced, response = reduced[order], len(net.cost) / t.LEVEL_ARCS / net.quadratic[arcs[order]]
    levels = (total + np.cumsum(response * reduced)) / np.cumsum(response)
    return float(levels.min()) if len(levels) else 0.0


class WorkingSet:
    """Some of the arcs. All the others carry nothing, so any arc with no bound at 0 is in from the start."""

    def __init__(self, whole: Network) -> None:
        self._whole = whole
        self._taken, self.arcs, self._falls = _first_arcs(whole)
        self.net = restrict(whole, self.arcs)

    def extend(self, potential: Floats, below: float, each: int) -> Ints:
        """Add for each node the few arcs of least reduced cost, if that is `below`. Give them."""
        return self._append(
            _cheapest_at_each_node(self._whole, potential, below, each, self._taken, self._falls)
        )

    def include(self, arcs: Ints) -> Ints:
        """Add those of these arcs that are not in yet, and give them."""
        added = arcs[~self._taken[arcs]]
        self._taken[added] = True
        return self._append(added)

    def _append(self, added: Ints) -> Ints:
        joined = map(np.append, self.net, restrict(self._whole, added.astype(np.intp)))
        self.arcs, self.net = np.append(self.arcs, added), Network(*joined)._replace(supply=self.net.supply)
        return added

    def whole_point(self, potential: Floats, flow: Floats) -> Point:
        return Point(potential, self.spread(flow))

    def outside(self, potential: Floats, below: float) -> Ints:
        """The other arcs whose reduced cost is `below`."""
        return _cheaper_than(self._whole, potential, below, self._taken)

    def spread(self, flow: Floats) -> Floats:
        """The flow on all arcs."""
        whole = np.zeros(len(self._taken))
        whole[self.arcs[: len(flow)]] = flow
        return whole


@kernel
def _first_arcs(net: Network) -> tuple[Bools, Ints, bool]:
    """The arcs that cannot be added later, those of them in the set, and if another runs backwards."""
    falls = False
    taken, arcs, count = np.empty(len(net.cost), np.bool_), np.empty(len(net.cost), np.uint32), 0
    for j in range(len(taken)):
        taken[j] = (net.lower[j] == 0) == (net.upper[j] == 0)
        if net.lower[j] != 0:
            arcs[count] = j
            count, falls = count + taken[j], falls or not taken[j]
    return taken, arcs[:count].copy(), falls


@kernel
def _cheaper_than(net: Network, potential: Floats, below: float, taken: Bools) -> Ints:
    arcs, count = np.empty(len(taken) + 1, np.uint32), np.uint64(0)
    for j in range(len(taken)):
        reduced = net.cost[j] + (potential[net.tail[j]] - potential[net.head[j]])
        arcs[count] = j
        count += np.uint64(((reduced if net.upper[j] > 0 else -reduced) < below) & (not taken[j]))
    return arcs[:count]


@kernel
def _cheapest_at_each_node(
    net: Network, potential: Floats, below: float, each: int, taken: Bools, falls: bool
) -> Ints:
    tail, head, cost, nodes = net.tail, net.head, net.cost, len(potential)
    # Each node keeps its best arcs in order, and `bar` is what a new one has to beat.
    best, arc, bar = np.full((nodes, each), below), np.full((nodes, each), -1), np.full(nodes, below)
    for j in range(len(cost)):
        t, h = tail[j], head[j]
        reduced = cost[j] + (potential[t] - potential[h])
        if falls and net.upper[j] == 0:
            reduced = -reduced
        if reduced < max(bar[t], bar[h]) and not taken[j]:
            for v in (t, h):
                if reduced < bar[v]:
                    k = each - 1
                    while k > 0 and best[v, k - 1] > reduced:
                        best[v, k], arc[v, k] = best[v, k - 1], arc[v, k - 1]
                        k -= 1
                    best[v, k], arc[v, k] = reduced, j
                    bar[v] = best[v, each - 1]
    added, count = np.empty(nodes * each, np.uint32), 0
    for j in arc.ravel():
        if j >= 0 and not taken[j]:
            taken[j], added[count] = True, j
            count += 1
    return added[:count]
