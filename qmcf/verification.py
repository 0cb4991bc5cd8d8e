"""Checking a solution's claims against a problem, with no trust in the solver."""

import math
from dataclasses import dataclass

import numpy as np

from qmcf._errors import InputError
from qmcf.certificate import BALANCE, certify, shortfall
from qmcf.problem import Problem, network_of
from qmcf.solution import Cut, Cycle, Solution, Status


@dataclass(frozen=True)
class Verdict:
    """True if the claims hold; `reason` says what was proved, or what is wrong."""

    holds: bool
    reason: str

    def __bool__(self) -> bool:
        return self.holds


def verify(solution: Solution, problem: Problem | None = None) -> Verdict:
    """Recompute the proof of a solution's status and interval, for `problem` or else its own."""
    if not isinstance(solution, Solution):
        raise InputError(f"verify takes a Solution, not a {type(solution).__name__}; qmcf.load reads one")
    problem = solution.problem if problem is None else problem
    network_of(problem)
    if problem != solution.problem:
        return Verdict(False, "the solution is for another problem: the numbers differ")
    if solution.status == Status.INFEASIBLE:
        return _verify_cut(problem, solution.cut)
    if not (np.isfinite(solution.flow).all() and np.isfinite(solution.potential).all()):
        return Verdict(False, "the solution has no flow to check")
    certificate = certify(problem, solution.flow, solution.potential)
    if not certificate.feasible:
        return Verdict(
            False, f"the flow is outside its bounds or off balance (by {certificate.imbalance:.3g})"
        )
    if solution.status == Status.UNBOUNDED:
        return _verify_cycle(problem, solution.cycle)
    for field in ("objective", "lower_bound", "gap"):
        claimed, found = getattr(solution, field), getattr(certificate, field)
        if not math.isclose(claimed, found, rel_tol=1e-12, abs_tol=1e-12):
            return Verdict(False, f"its {field} is {found!r}, not the {claimed!r} that it claims")
    if solution.error_bound < certificate.error_bound * (1 - 1e-9):
        return Verdict(False, f"its error_bound is {certificate.error_bound!r}, above the one that it claims")
    if solution.status == Status.OPTIMAL and not certificate.proves(solution.tol):
        return Verdict(
            False, f"its gap of {certificate.gap:.3g} does not prove it optimal to {solution.tol:g}"
        )
    return Verdict(True, f"the optimum is between {certificate.lower_bound!r} and {certificate.objective!r}")


def _verify_cut(problem: Problem, cut: Cut | None) -> Verdict:
    if cut is not None:
        found = shortfall(network_of(problem), np.isin(np.arange(problem.nodes), cut.nodes))
        rounding = BALANCE / 1000 * np.abs(problem.supply).max(initial=0.0)
        if found > rounding and math.isclose(found, cut.shortfall, rel_tol=1e-6, abs_tol=rounding):
            return Verdict(True, f"no flow is feasible: the cut falls short by {found:.10g}")
    return Verdict(False, "it has no cut that proves its shortfall")


def _verify_cycle(problem: Problem, cycle: Cycle | None) -> Verdict:
    if cycle is not None and len(cycle.arcs) == len(cycle.directions):
        arcs, directions, _ = cycle
        out, back = (
            np.bincount(ends[arcs], directions, problem.nodes) for ends in (problem.tail, problem.head)
        )
        unlimited = np.isinf(np.where(directions > 0, problem.upper[arcs], problem.lower[arcs])).all()
        cost = math.fsum(problem.cost[arcs] * directions)
        if (out == back).all() and unlimited and not problem.quadratic[arcs].any() and cost < 0:
            return Verdict(True, f"the cost falls by {-cost:.6g} for each unit around the cycle, without end")
    return Verdict(False, "it has no cycle that proves it unbounded")
