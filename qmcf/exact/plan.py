"""What should run: from a few measurements to a list of stages. Nothing here solves anything.

The stages run in order, until one of them settles the problem.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from qmcf._support.arithmetic import has_nonzero
from qmcf.exact import thresholds as t
from qmcf.exact.linear import methods as linear
from qmcf.exact.quadratic.interior_point import interior_point
from qmcf.exact.quadratic.newton import easy_newton, persistent_newton
from qmcf.method import Method, Point
from qmcf.network import Network


class Choice(NamedTuple):
    """What the user asked for."""

    name: str = "auto"
    ordering: str | None = None


class Shape(NamedTuple):
    """All that the plan looks at."""

    arcs: int
    nodes: int
    linear_arcs: int
    two_sided: float
    """The share of the arcs that leave a supply or enter a demand, and do not do the opposite too."""
    has_potentials: bool
    has_flow: bool


class Stage(NamedTuple):
    name: str
    reason: str
    method: Method | None
    """None stands for the working set, with the plan for its arcs inside."""


def shape_of(net: Network, start: Point) -> Shape:
    arcs, two_sided = len(net.cost), 0.0
    if arcs > t.FEW_ARCS:
        some = np.random.default_rng(0).integers(arcs, size=t.LOOKED_AT)
        given, taken = net.supply[net.tail[some]], net.supply[net.head[some]]
        two_sided = float(np.mean((given >= 0) & (taken <= 0) & (given > taken)))
    linear_arcs = arcs - int(np.count_nonzero(net.quadratic != 0)) if has_nonzero(net.quadratic) else arcs
    has_potentials, has_flow = (known is not None for known in start)
    return Shape(arcs, len(net.supply), linear_arcs, two_sided, has_potentials, has_flow)


def plan(shape: Shape, choice: Choice, is_in_set: bool = False) -> list[Stage]:
    """A working set's own problem gets no second working set."""
    if choice.name != "auto":
        return _asked_for(choice)
    stages = _linear(shape) if shape.linear_arcs == shape.arcs else _quadratic(shape)
    if not is_in_set and (reason := _reason_for_working_set(shape)):
        return [Stage("working set", reason, None), *stages]
    return stages


def _asked_for(choice: Choice) -> list[Stage]:
    methods: dict[str, Method] = {
        "simplex": linear.simplex,
        "scaling": linear.cost_scaling,
        "newton": persistent_newton,
        "ipm": partial(interior_point, ordering=choice.ordering, is_cold=True),
    }
    return [Stage(choice.name, "it was asked for", methods[choice.name])]


def _reason_for_working_set(shape: Shape) -> str:
    is_linear = shape.linear_arcs == shape.arcs
    if shape.arcs <= t.FEW_ARCS or shape.arcs < (t.SIFTABLE if is_linear else t.DENSE) * shape.nodes:
        return ""
    if shape.two_sided >= t.TWO_SIDED:
        return "nearly every arc leads from a supply to a demand, and few of them will carry flow"
    if is_linear and shape.has_flow:
        return "the network is dense, and the warm start shows which arcs matter"
    if not is_linear and shape.linear_arcs and shape.arcs >= t.DEAR_PASS:
        return "the network is dense, and each pass over it is dear"
    return ""


def _linear(shape: Shape) -> list[Stage]:
    reason = "the problem is linear and sparse, so each supply may find a demand nearby"
    is_sparse = t.FEW_ARCS < shape.arcs < t.DENSE * shape.nodes
    first = [Stage("shortest paths", reason, linear.shortest_paths)] * is_sparse
    if shape.has_flow:
        reason = "the problem is linear, and there is a flow to start from"
        return [*first, Stage("simplex", reason, linear.simplex)]
    if shape.has_potentials and shape.arcs > t.SCALING_ARCS:
        reason = "the problem is linear, and its prices are roughly known"
        return [Stage("cost scaling", reason, linear.cost_scaling)]
    if shape.arcs <= t.FEW_ARCS:
        return [Stage("simplex", "the problem is linear and small", linear.simplex)]
    return [*first, Stage("simplex", "the problem is linear", linear.simplex_then_scaling)]


def _quadratic(shape: Shape) -> list[Stage]:
    if shape.linear_arcs > min(t.FEW_LINEAR * shape.arcs, shape.nodes):
        return [Stage("ipm", "linear and quadratic arcs mix", interior_point)]
    return [
        Stage("newton", "few arcs are linear, if any, so a few cheap steps may do", easy_newton),
        Stage("ipm", "Newton's method did not find it easy", interior_point),
    ]
