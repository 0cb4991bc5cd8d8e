"""Problems with no quadratic arc. No one method wins on all of them, so "auto" looks, or briefly tries.

Each way ends in a basic flow or in whole numbers, so whole data always gives whole flows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qmcf._support.checkpoints import checkpoint
from qmcf._support.jit import Floats
from qmcf.exact.sampling import sampled_potentials
from qmcf.exact.working_set import WorkingSet
from qmcf.flows.cost_scaling import nearly_optimal
from qmcf.flows.shortest_paths import ShortestPaths
from qmcf.flows.simplex import SLICE, Simplex
from qmcf.problem import Network, restrict
from qmcf.task import Task

SMALL = 20_000  # arcs, up to which simplex has finished before anything else has set up
DENSE = 5  # arcs for each node, from which a warm start picks a working set
LEAST_SLICES = 20
SIMPLEX_WORK = 1200  # for each arc and node; most networks need far less, and a long or wide grid far more

Lattice = Callable[[Task], tuple[Floats, Floats] | None]
"""Gives a nearly optimal flow and potentials, if the network is one that it suits."""


class Sifted(NamedTuple):
    """A transport problem's answer on its working set."""

    arcs: WorkingSet
    flow: Floats
    potential: Floats


def run_simplex(task: Task, flow: Floats | None = None, potential: Floats | None = None) -> None:
    _pivot(task, Simplex(task.net, flow, potential))


def run_linear(task: Task, on_lattice: Lattice) -> None:
    net, flow, potential = task.net, task.flow, task.potential
    arcs, nodes = len(net.cost), len(net.supply)
    if arcs <= SMALL:
        return run_simplex(task, flow, potential)
    if (flow is None or arcs >= DENSE * nodes) and (sifted := sift(task, net, flow, potential)):
        return _offer(task, sifted.arcs.spread(sifted.flow), sifted.potential)
    # A flow with few arcs inside their bounds says little about the tree.
    is_telling = flow is not None and np.count_nonzero((net.lower < flow) & (flow < net.upper)) > nodes / 4
    if not is_telling and arcs < 4 * DENSE * nodes and _try_shortest_paths(task):
        return
    simplex = Simplex(net, flow, potential)
    if not _pivot(task, simplex, slices=max(LEAST_SLICES, SIMPLEX_WORK * (arcs + nodes) // SLICE)):
        near = on_lattice(task)
        _pivot(task, Simplex(net, *near) if near else simplex)


def sift(task: Task, net: Network, flow: Floats | None = None, guess: Floats | None = None) -> Sifted | None:
    """Solve on a working set, chosen by a warm start or by sampling; None if neither is possible."""
    if flow is None or guess is None:
        flow, guess = None, sampled_potentials(net, lambda sample: _solve_sample(task, sample))
    if guess is None:
        return None
    working, each = WorkingSet(net), int(np.clip(len(net.cost) / len(net.supply) / 32, 2, 24))
    if flow is None:
        task.use("working set", "cost scaling", "simplex")
        working.extend(guess, np.inf, each)
        subset = working.net
        # Cost scaling fills arcs to their bounds, so these should be no larger than they need be.
        ends = np.minimum(subset.supply[subset.tail], -subset.supply[subset.head])
        start = nearly_optimal(subset._replace(upper=np.minimum(subset.upper, ends)), guess)
        simplex = Simplex(subset, *start)
    else:
        task.use("working set", "simplex")
        working.include(np.flatnonzero(flow))
        working.extend(guess, np.inf, min(each, 6))
        simplex = Simplex(working.net, flow[working.arcs], guess)

    def more(potential: Floats) -> Network | None:
        added = working.extend(potential, -1e-15 * np.abs(potential).max(), each=4)
        return restrict(net, added) if len(added) else None

    for count in simplex.pivots(task.monitor.allowance, more, max(net.cost.max(), -net.cost.min())):
        task.count(count, simplex.unrouted())
    return Sifted(working, simplex.flow(), simplex.potential())


def _solve_sample(task: Task, sample: Network) -> Floats | None:
    if len(sample.cost) > SMALL and (sifted := sift(task, sample)):
        return sifted.potential
    simplex = Simplex(sample)
    for _ in simplex.pivots():
        checkpoint()
    return simplex.potential()


def _try_shortest_paths(task: Task) -> bool:
    """Go on only while the searches stay local, or are few. Say whether they were kept."""
    net, arcs, searches = task.net, len(task.net.cost), 0
    fewer, more = sorted(np.count_nonzero(sign * net.supply > 0) for sign in (1, -1))
    if more > 100 + 8 * fewer and net.cost.min() >= 0:  # all paths would meet at the same few nodes
        return False
    paths, checked, before = ShortestPaths(net), 0.0, 0.0
    for count in paths.searches(arcs, task.monitor.allowance):
        task.count(count, paths.unrouted())
        searches, passes, routed = searches + count, paths.work / arcs, paths.routed_share()
        if passes > checked + 20:  # the last searches are the longest; simplex finishes if they would be many
            if routed > 0.9 and (1 - routed) * (passes - checked) > 100 * (routed - before):
                break
            checked, before = passes, routed
        if passes >= 1 and not _is_promising(searches, passes, paths.finished_share, routed):
            return False
    task.use("shortest paths")
    flow, potential = paths.flow(), paths.potential()
    if paths.finished_share == 1:
        _offer(task, flow, potential)
    run_simplex(task, flow, potential)
    return True


def _is_promising(searches: int, passes: float, finished: float, routed: float) -> bool:
    """After so many passes' worth of edges, with these shares of the sources and of their excess done."""
    if searches > min(20 * passes, 500):  # many short searches: most of the job has to go quickly
        return max(finished, routed) >= min(passes / 4, 0.5 + passes / 100, 0.9)
    return finished == 1 or routed >= min(passes / 20, 0.2 + passes / 200)  # a few long ones


def _pivot(task: Task, simplex: Simplex, slices: int = -1) -> bool:
    """Say whether it ran to its end within so many slices."""
    task.use("simplex")
    for done, count in enumerate(simplex.pivots(task.monitor.allowance)):
        if count:
            task.report(simplex.potential(), simplex.unrouted(), 0.0, count)
        if done == slices:
            return False
    _offer(task, simplex.flow(), simplex.potential())
    return True


def _offer(task: Task, flow: Floats, potential: Floats) -> None:
    if task.monitor.best == -np.inf:
        task.report(potential, 0.0, 0.0, 0)
    task.offer(flow, potential)
    task.feasible_flow(near=flow)
