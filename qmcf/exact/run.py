"""Reduce, plan and run: one solve in floats, as a method."""

from functools import partial

import numpy as np

from qmcf.exact.plan import Choice, plan, shape_of
from qmcf.exact.precision.scales import Scales, scales_of
from qmcf.exact.reduce import Reduced
from qmcf.exact.working_set import on_working_set
from qmcf.method import Began, Candidate, Start, Steps
from qmcf.problem import Network


def in_floats(net: Network, start: Start, choice: Choice, scales: Scales | None = None) -> Steps:
    reduced = Reduced(net, scales or scales_of(net))
    yield Began("reduce", reduced.summary, is_method=False)
    yield from map(
        reduced.back, _run_plan(reduced.net, start._replace(point=reduced.forth(start.point)), choice)
    )


def _run_plan(net: Network, start: Start, choice: Choice, is_whole: bool = True) -> Steps:
    if not len(net.cost):
        yield Candidate(np.zeros(0), np.zeros(len(net.supply)))
        return
    again = partial(_run_plan, choice=choice)
    for name, reason, method in plan(shape_of(net, start.point), choice, is_whole):
        yield Began(name, reason)
        yield from (
            method(net, start)
            if method
            else on_working_set(net, start, partial(again, is_whole=False), again)
        )
