"""Quadratic problems with far more arcs than nodes, on a working set. "auto" chooses this by their density.

The linear problem gives a feasible flow and a first guess at the potentials. Quadratic costs then spread the
flow over more arcs, up to some level of reduced cost, which says how many to take.
"""

import numpy as np

from qmcf._support.jit import Floats, Ints
from qmcf.exact.linear import sift
from qmcf.exact.parts import Method, solve_part
from qmcf.exact.working_set import WorkingSet
from qmcf.flows.feasibility import Infeasible
from qmcf.flows.simplex import Simplex
from qmcf.problem import Network, restrict
from qmcf.task import Task

ROUNDS = 12
CROWDED = 100  # arcs for each node, beyond which a sample of them first improves the guess


def run_on_working_set(task: Task, method: Method) -> None:
    """It returns without a proof if the set would not be much smaller than the network."""
    net, working = task.net, WorkingSet(task.net)
    if 2 * len(working.arcs) > len(net.cost):
        return
    task.use("working set")
    flow, potential = task.flow, task.potential
    try:
        if flow is None:
            potential = _choose_first_arcs(task, working, method)
        else:
            working.include(np.flatnonzero(flow))
            _add_near(working, potential, each=3)
            flow = flow[working.arcs]
        for _ in range(ROUNDS):
            start = None if flow is None else np.append(flow, np.zeros(len(working.arcs) - len(flow)))
            part = solve_part(task, working.net, task.tol, method, potential, start)
            if part is None or part.best is None:
                return
            flow, potential = part.best.flow, part.best.potential
            task.potential, gaining = potential, working.outside(potential, -1e-15 * np.abs(potential).max())
            if not len(gaining):
                task.report(potential, 0.0, 0.0, 0)
                return task.offer(working.spread(flow), potential)
            working.include(gaining)
            if len(gaining) > len(potential) // 20:  # the potentials will move enough to make others gain
                working.extend(potential, np.inf, each=8)
    except (
        Infeasible
    ):  # the set's own cut proves nothing, but new supplies may have outgrown a warm start's arcs
        task.flow = None


def _add_near(working: WorkingSet, potential: Floats, each: int) -> None:
    """All arcs that gain, and a few more for each node."""
    working.include(working.outside(potential, 0.0))
    working.extend(potential, np.inf, each)


def _choose_first_arcs(task: Task, working: WorkingSet, method: Method) -> Floats:
    net, nodes = task.net, len(task.net.supply)
    carrying, amounts, potential = _linear_optimum(task)
    working.include(carrying)
    level = _level(net, potential, np.abs(amounts[net.quadratic[carrying] > 0]).sum())
    working.extend(potential, np.inf, each=8)
    wanted = working.outside(potential, 2 * level)
    wanted = wanted[net.quadratic[wanted] > 0]
    if len(wanted) <= CROWDED * nodes:
        working.include(wanted)
        return potential - level * (net.supply > 0)
    stride = len(wanted) // (20 * nodes)  # each sampled arc stands for so many
    sampled = np.random.default_rng(0).choice(wanted, len(wanted) // stride, replace=False)
    for _ in range(ROUNDS):
        sample = restrict(net, np.append(working.arcs, sampled))
        sample.quadratic[len(working.arcs) :] /= stride
        part = solve_part(task, sample, 1e-4, method)
        potential = potential if part is None or part.best is None else part.best.potential
        gaining = working.outside(potential, 0.0)
        linear = gaining[net.quadratic[gaining] == 0]
        if len(linear) <= nodes:
            break
        # Only a few linear arcs for each node will carry flow, however many gain now.
        working.include(linear[WorkingSet(restrict(net, linear)).extend(potential, 0.0, each=4)])
    # The sample's error in a potential is about what separates a node's few nearest arcs.
    _add_near(working, potential, each=10 + len(gaining) // (5 * nodes))
    return potential


def _linear_optimum(task: Task) -> tuple[Ints, Floats, Floats]:
    """With the quadratic costs left out: the arcs that carry flow, their flows, and the potentials."""
    if sifted := sift(task, task.net):
        arcs, flow, potential = sifted.arcs.arcs, sifted.flow, sifted.potential
    else:
        task.use("simplex")
        simplex = Simplex(task.net)
        for count in simplex.pivots(task.monitor.allowance):
            task.count(count, simplex.unrouted())
        arcs, flow, potential = np.arange(len(task.net.cost)), simplex.flow(), simplex.potential()
    return arcs[flow != 0], flow[flow != 0], potential


def _level(net: Network, potential: Floats, total: float) -> float:
    """The rise in every arc's tension at which the quadratic arcs would carry `total`, judged by a sample."""
    arcs = np.random.default_rng(0).integers(len(net.cost), size=30_000)
    arcs = arcs[net.quadratic[arcs] > 0]
    reduced = np.abs(net.cost[arcs] + potential[net.tail[arcs]] - potential[net.head[arcs]])
    order = np.argsort(reduced)
    reduced, response = reduced[order], len(net.cost) / 30_000 / net.quadratic[arcs[order]]
    levels = (total + np.cumsum(response * reduced)) / np.cumsum(response)
    return float(levels.min()) if len(levels) else 0.0
