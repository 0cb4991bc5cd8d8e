"""Solving a related problem on the way to the user's: one with fewer arcs, or with other costs."""

from collections.abc import Generator

from qmcf.judge import Judge
from qmcf.method import Began, Candidate, Doubt, Method, Progress, Start, Steps
from qmcf.problem import Network


def muted(report: Began | Progress) -> Began | Progress:
    """A part's steps count for the whole, but its L and its iterate are not the whole's."""
    return Progress(report.iterations, report.norm, report.step) if isinstance(report, Progress) else report


def solve_part(
    net: Network, start: Start, method: Method, floor: float
) -> Generator[Began | Progress, None, Judge]:
    """Give the part's own judge."""
    judge = Judge(net, start.tol, floor)
    for report in () if judge.is_settled else judge.follow(method(judge.net, start)):
        yield muted(report)
    return judge


def first_candidate(steps: Steps) -> Generator[Began | Progress, None, Candidate | None]:
    """For a problem that is only to give a guess, and so needs no judge."""
    for step in steps:
        if isinstance(step, Candidate):
            return step
        if not isinstance(step, Doubt):
            yield muted(step)
    return None
