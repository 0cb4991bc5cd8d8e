"""Checking a solution's claims against a problem, with no trust in the solver.

It shares no arithmetic with the certificate, so that one fault cannot fool both. Every number becomes a
Python integer, in units of one power of two, and L is summed from its definition in `docs/problem.md`.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from qmcf._support.errors import InputError
from qmcf.problem import Problem, network_of
from qmcf.solution import Cut, Cycle, Solution, Status

CHUNK = 2**15  # arcs held as integers at a time
Integers = Any  # an array of Python's


@dataclass(frozen=True)
class Verdict:
    """True if the claims hold; `reason` says what was proved, or what is wrong."""

    holds: bool
    reason: str

    def __bool__(self) -> bool:
        return self.holds


def verify(solution: Solution, problem: Problem | None = None) -> Verdict:
    """Recompute the proof of a solution's status and interval exactly, for `problem` or else its own."""
    if not isinstance(solution, Solution):
        raise InputError(f"verify takes a Solution, not a {type(solution).__name__}; qmcf.load reads one")
    problem = solution.problem if problem is None else problem
    network_of(problem)
    if problem != solution.problem:
        return Verdict(False, "the solution is for another problem: the numbers differ")
    if solution.status == Status.INFEASIBLE:
        return _verify_cut(problem, solution.cut)
    flow, potential = np.asarray(solution.flow, float), np.asarray(solution.potential, float)
    fits = flow.shape == (problem.arcs,) and potential.shape == (problem.nodes,)
    if not (fits and np.isfinite(flow).all() and np.isfinite(potential).all()):
        return Verdict(False, "the solution has no flow to check")
    exact = _Exact(problem, flow, potential)
    if fault := exact.infeasibility():
        return Verdict(False, f"the flow is outside its bounds or off balance: {fault}")
    if solution.status == Status.UNBOUNDED:
        return _verify_cycle(problem, solution.cycle)
    return _verify_interval(solution, exact)


def _verify_interval(solution: Solution, exact: "_Exact") -> Verdict:
    objective, dual = exact.values()
    unit = max(Fraction(1), abs(objective))
    if not abs(solution.objective - _float(objective)) <= unit / 10**12:
        return Verdict(
            False, f"its objective is {_float(objective)!r}, not the {solution.objective!r} that it claims"
        )
    width = (solution.objective - solution.lower_bound) / max(1.0, abs(solution.objective))
    if not math.isclose(solution.gap, width, rel_tol=1e-9, abs_tol=1e-15):
        return Verdict(False, f"its gap is {width!r}, not the {solution.gap!r} that it claims")
    if solution.error_bound < exact.error_bound():
        return Verdict(False, f"its error_bound is {exact.error_bound()!r}, above the one that it claims")

    def fault(dual: Fraction | None) -> str:
        bound = -math.inf if dual is None else _float(min(dual, objective))
        if not solution.lower_bound <= bound + 1e-10 * max(_float(unit), -bound if dual is not None else 0):
            return f"its lower_bound is {bound!r}, not the {solution.lower_bound!r} that it claims"
        priced, surplus = exact.priced_excess()
        gap = (
            math.inf
            if dual is None
            else _float((objective - dual - priced + max(priced, -max(surplus, priced), Fraction(0))) / unit)
        )
        if solution.status == Status.OPTIMAL and not gap <= solution.tol:
            return f"its gap of {gap:.3g} does not prove it optimal to {solution.tol:g}"
        return ""

    if fault(dual) and (cause := fault(exact.values(exact.reach())[1])):
        return Verdict(False, cause)
    return Verdict(True, f"the optimum is between {solution.lower_bound!r} and {solution.objective!r}")


def _float(value: Fraction) -> float:
    return float(value) if abs(value) < 2**1023 else math.inf if value > 0 else -math.inf


def _bounds(problem: Problem) -> tuple[Any, Any]:
    closed = problem.cost == np.inf
    return np.where(closed, 0.0, problem.lower), np.where(closed, 0.0, problem.upper)


def _is_exact(values: Any) -> Any:
    """Whether each is a whole number that no rounding can have made."""
    return (values == np.floor(values)) & (np.abs(values) < 2**53)


class _Arcs(NamedTuple):
    """Some arcs, with their numbers as integers. A missing bound is given as 0."""

    place: slice
    flow: Integers
    cost: Integers
    quadratic: Integers
    lower: Integers
    upper: Integers


class _Exact:
    """A problem and an answer. Each number is an integer times `2 ** -shift`."""

    def __init__(self, problem: Problem, flow: Any, potential: Any) -> None:
        self.problem, self.flow = problem, flow
        self.lower, self.upper = _bounds(problem)
        self.cost = np.where(problem.cost == np.inf, 0.0, problem.cost)
        self._data = (flow, self.cost, problem.quadratic, self.lower, self.upper)
        exponents = (np.frexp(x[np.isfinite(x)])[1] for x in (*self._data, problem.supply, potential))
        self.shift = 53 - min(int(x.min(initial=0)) for x in exponents)
        self.one = 1 << self.shift
        self.supply, self.potential = self.integers(problem.supply), self.integers(potential)
        self.component = self._components((self.lower != 0) | (self.upper != 0))
        self.excess, self.traffic = self._balance(flow)

    def integers(self, values: Any) -> Integers:
        whole = np.zeros(len(values), object)
        given = np.flatnonzero(np.isfinite(values) & (values != 0))
        mantissa, exponent = np.frexp(values[given])
        digits = np.ldexp(mantissa, 53).astype(np.int64).astype(object)
        whole[given] = digits << (exponent + (self.shift - 53)).astype(object)
        return whole

    def infeasibility(self) -> str:
        """What keeps the flow from being feasible, if anything."""
        problem, flow, labels = self.problem, self.flow, self.problem.node_labels
        if (outside := (flow < self.lower) | (flow > self.upper)).any():
            return f"the arc {problem.arc_labels[outside.argmax()]!r} carries {flow[outside][0]:.15g}"
        proper = problem.tail != problem.head
        largest = np.zeros(problem.nodes)
        np.maximum.at(largest, self.component[problem.tail[proper]], np.abs(flow[proper]))
        # 1e-9 of half the traffic, and 2^-50 of the largest flow.
        allowed = self.traffic * 2**50 + self.integers(largest)[self.component] * (2 * 10**9)
        if (off := abs(self.excess) * (2 * 10**9 * 2**50) > allowed).any():
            return f"the node {labels[off.argmax()]!r} is off by {self.excess[off][0] / self.one:.3g}"

        # A cut of whole numbers falls short by at least 1, and never across an arc with ample room each way.
        odd = (self.lower != np.floor(self.lower)) | (self.upper != np.floor(self.upper))
        odd |= ~_is_exact(np.clip(0.0, self.lower, self.upper))
        inexact = np.append(problem.tail[odd & proper], np.flatnonzero(~_is_exact(problem.supply)))
        excess = np.where(np.isin(self.component, self.component[inexact]), 0, self.excess)
        room = np.minimum(flow - self.lower, self.upper - flow)
        total, before = abs(excess).sum(), None
        while total >= self.one and total != before:
            merged = np.zeros(problem.nodes, object)
            np.add.at(merged, self._components(room >= 0.999 * (total / self.one)), excess)
            total, before = abs(merged).sum(), total
        return f"with whole numbers, {total / self.one:.3g} is left unexplained" if total >= self.one else ""

    def values(self, reach: Integers = None) -> tuple[Fraction, Fraction | None]:
        """The objective, and L or else None for minus infinity. `reach` replaces more distant bounds."""
        tail, head, one = self.problem.tail, self.problem.head, self.one
        objective, dual, finite = 0, -2 * one * (self.potential * self.supply).sum(), True
        for place, x, c, q, lower, upper in self._chunks():
            no_lower, no_upper = np.isinf(self.lower[place]), np.isinf(self.upper[place])
            if reach is not None:
                rest = self.integers(np.clip(0.0, self.lower[place], self.upper[place]))
                least, most = rest - reach[tail[place]], rest + reach[tail[place]]
                loop = tail[place] == head[place]
                lower = np.where(~loop & (no_lower | (lower < least)), least, lower)
                upper = np.where(~loop & (no_upper | (upper > most)), most, upper)
                no_lower, no_upper = no_lower & loop, no_upper & loop
            objective += (x * (2 * one * c + q * x)).sum()
            r = c + self.potential[tail[place]] - self.potential[head[place]]
            linear = self.problem.quadratic[place] == 0
            tied = np.flatnonzero(linear & (self.cost[place] != np.floor(self.cost[place])))
            tied = tied[abs(r[tied]) << 51 <= abs(c[tied])]
            at_lower = ~no_lower & (one * r + q * lower >= 0)
            at_upper = ~no_upper & ~at_lower & (one * r + q * upper <= 0)
            y: Integers = np.where(at_lower, lower, upper)
            between = ~at_lower & ~at_upper
            y[between], y[tied], between[tied] = 0, x[tied], False  # a tie may keep the flow that it has
            dual += (y * (2 * one * r + q * y)).sum()
            finite &= not r[between & linear].any()
            curved = between & ~linear
            dual += (-((one * r[curved]) ** 2) // q[curved]).sum()  # rounded down, by under 2^-159 each
        return Fraction(objective, 2 * one**3), Fraction(dual, 2 * one**3) if finite else None

    def priced_excess(self) -> tuple[Fraction, Fraction]:
        """`mu . (supply - E x)`; and the same without 2^-50 of each node's throughput, which is rounding."""
        rounding = np.minimum(np.maximum(self.excess << 51, -self.traffic), self.traffic)
        priced = Fraction((self.potential * self.excess).sum(), self.one**2)
        return priced, priced - Fraction((self.potential * rounding).sum(), self.one**2 << 51)

    def error_bound(self) -> float:
        """Proposition 0.2's, for the part of the imbalance that a plain sum of floats could not miss."""
        problem = self.problem
        degree = np.bincount(np.append(problem.tail, problem.head), minlength=problem.nodes).astype(object)
        certain = np.maximum(abs(self.excess) - (self.traffic * degree >> 53), 0)
        off = (certain / self.one).astype(float)
        with np.errstate(all="ignore"):
            distance = math.sqrt(math.comb(problem.nodes, 2)) * np.linalg.norm(off)
            if np.minimum(self.flow - self.lower, self.upper - self.flow).min(initial=np.inf) < distance:
                distance = problem.arcs * off.sum()
            return float((1 - 1e-6) * np.linalg.norm(self.cost + problem.quadratic * self.flow) * distance)

    def reach(self) -> Integers:
        """For each node, how far from rest some optimal flow stays in its component; None if not proved."""
        problem, one = self.problem, self.one
        rest, part = np.clip(0.0, self.lower, self.upper), self.component[problem.tail]
        moved = np.zeros(problem.nodes)
        proper = problem.tail != problem.head
        np.maximum.at(moved, part, np.abs(self.flow - rest) * proper)
        radius = np.array([(d > 0) * 2 << self.shift + math.frexp(d)[1] for d in moved.tolist()], object)
        reach = np.zeros(problem.nodes, object)
        np.add.at(reach, self.component, abs(self._balance(rest)[0]))
        far: list[list[tuple[int, int]]] = [[] for _ in range(problem.nodes)]
        for place, _, c, q, lower, upper in self._chunks():
            at_rest, limit = self.integers(rest[place]), radius[part[place]]
            up = np.where(np.isinf(self.upper[place]), limit + 1, upper - at_rest)
            down = np.where(np.isinf(self.lower[place]), limit + 1, at_rest - lower)
            up[~proper[place]] = down[~proper[place]] = 0
            np.add.at(reach, part[place], np.minimum(limit, np.maximum(up, down)))
            tie = np.where((q == 0) & (c % one != 0), abs(c) * one >> 51, 0)
            ends = problem.tail[place], problem.head[place]
            for sign, room in ((1, up), (-1, down)):
                length = sign * (c * one + q * at_rest) + q * limit + tie
                for v, w, cost in zip(
                    *(x[room > limit].tolist() for x in (*ends[::sign], length)), strict=True
                ):
                    far[v].append((w, cost))
        return None if _has_negative_cycle(far, (self.potential * one).tolist()) else reach[self.component]

    def _chunks(self) -> Iterator[_Arcs]:
        for start in range(0, self.problem.arcs, CHUNK):
            place = slice(start, start + CHUNK)
            yield _Arcs(place, *(self.integers(values[place]) for values in self._data))

    def _balance(self, flow: Any) -> tuple[Integers, Integers]:
        """At each node, `supply - E x`, and the sizes of those terms in all."""
        problem, excess, traffic = self.problem, self.supply.copy(), abs(self.supply)
        carrying = np.flatnonzero((flow != 0) & (problem.tail != problem.head))
        amount = self.integers(flow[carrying])
        for ends, change in ((problem.tail, np.subtract), (problem.head, np.add)):
            change.at(excess, ends[carrying], amount)
            np.add.at(traffic, ends[carrying], abs(amount))
        return excess, traffic

    def _components(self, usable: Any) -> Any:
        from scipy.sparse import coo_array, csgraph

        ends, nodes = (self.problem.tail[usable], self.problem.head[usable]), self.problem.nodes
        links = coo_array((np.ones(len(ends[0]), bool), ends), shape=(nodes, nodes))
        return csgraph.connected_components(links, directed=False)[1]


def _has_negative_cycle(edges: list[list[tuple[int, int]]], distance: list[int]) -> bool:
    """Bellman and Ford's queue. A path of as many edges as there are nodes has gone round such a cycle."""
    if all(length >= 0 for out in edges for _, length in out):
        return False
    queue, waiting, hops = deque(range(len(edges))), [True] * len(edges), [0] * len(edges)
    while queue:
        waiting[v := queue.popleft()] = False
        for w, length in edges[v]:
            if distance[v] + length < distance[w]:
                distance[w], hops[w] = distance[v] + length, hops[v] + 1
                if hops[w] >= len(edges):
                    return True
                if not waiting[w]:
                    waiting[w] = True
                    queue.append(w)
    return False


def _verify_cut(problem: Problem, cut: Cut | None) -> Verdict:
    if cut is not None:
        inside, (lower, upper) = np.isin(np.arange(problem.nodes), cut.nodes), _bounds(problem)
        leaving = inside[problem.tail] & ~inside[problem.head]
        entering = inside[problem.head] & ~inside[problem.tail]
        vast = sum(size for size in np.abs(problem.supply[inside]).tolist() if size >= 2**53)
        for terms in (
            np.concatenate([problem.supply[inside], -upper[leaving], lower[entering]]),
            np.concatenate([-problem.supply[inside], lower[leaving], -upper[entering]]),
        ):
            if np.isfinite(terms).all():
                found = _float(sum(map(Fraction, terms[terms != 0].tolist()), Fraction()))
                rounding = 2.0**-52 * (np.abs(terms[terms != np.floor(terms)]).sum() + vast)
                if found > rounding and math.isclose(found, cut.shortfall, rel_tol=1e-6):
                    return Verdict(True, f"no flow is feasible: the cut falls short by {found:.10g}")
    return Verdict(False, "it has no cut that proves its shortfall")


def _verify_cycle(problem: Problem, cycle: Cycle | None) -> Verdict:
    if cycle is not None and len(cycle.arcs) == len(cycle.directions):
        (arcs, directions, _), (lower, upper) = cycle, _bounds(problem)
        out, back = (
            np.bincount(ends[arcs], directions, problem.nodes) for ends in (problem.tail, problem.head)
        )
        unlimited = np.isinf(np.where(directions > 0, upper[arcs], lower[arcs])).all()
        if (out == back).all() and unlimited and not problem.quadratic[arcs].any():
            cost = float(sum(map(Fraction, (problem.cost[arcs] * directions).tolist())))
            if cost < 0:
                return Verdict(
                    True, f"the cost falls by {-cost:.6g} for each unit around the cycle, without end"
                )
    return Verdict(False, "it has no cycle that proves it unbounded")
