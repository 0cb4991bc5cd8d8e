"""Semismooth Newton on the dual, after Qi and Sun, "A nonsmooth version of Newton's method".

"auto" tries it first when no arc is linear. It also polishes the interior-point method's answer, and takes
over if that method stalls.

L is piecewise quadratic, and its Hessian is minus the Laplacian of the arcs inside their bounds. Arcs at a
bound lend a little curvature, which vanishes with the imbalance, so that a step is defined everywhere.
Linear arcs are given curvature by a proximal term around their last flow, which moves in an outer loop.
"""

import math

import numpy as np

from qmcf._support.jit import Bools, Floats
from qmcf.balance import excess_of
from qmcf.exact import newton_kernels as kernels
from qmcf.exact.movable import MovableArcs
from qmcf.flows.tidying import drained
from qmcf.task import Task

BALANCED = 1e-13  # an imbalance this small beside the largest flow is rounding
DEGENERATE = 1e-10  # the proximal term can lift an arc at a tie this far off its bound
DOUBT = 25  # steps after which the problem is checked for feasibility
CG_ITERATIONS = 60  # beyond these, diagonal CG yields to the network's own solver
POLISH_STEPS = 6


class Newton:
    """The iterate, and the steps that both a whole solve and the polish of a near answer are made of."""

    def __init__(self, task: Task, movable: MovableArcs, potential: Floats, flow: Floats | None) -> None:
        self._task, self._movable = task, movable
        arcs = len(movable.net.cost)
        self.potential = potential.copy()
        self._work = kernels.Work(*np.empty((5, arcs + 72))[:, :arcs], *np.empty((2, arcs), np.uint32))
        self._work.flow[:] = 0.0 if flow is None else flow
        self._g, self._direction = np.empty(len(potential)), np.empty(len(potential))
        self._norm = self._worst = self._largest = math.inf
        self._damping = 0.003
        self.iterative = True
        self.steps = 0

    def recentre(self, smoothing: float) -> None:
        """Give every arc a curvature of at least `smoothing`, around its present flow."""
        kernels.recentre(self._movable.net, self.potential, smoothing, self._work)
        self._measure()

    def assume_free(self, inside: Bools, flow: Floats) -> bool:
        """One full step to where the arcs `inside` would balance, were the others at their nearer bound.

        Say whether the guess was near enough to go on from.
        """
        work, net, equations = self._work, self._movable.net, self._movable.equations
        self._task.monitor.allowance()
        for refinement in range(3):
            kernels.assume_free(net, work, inside, flow)
            self._measure()
            if refinement == 0:
                equations.factor(work.curvature, 0.0)
            kernels.step(net, work, self._g, equations.solve(self._g), self.potential, False)
            self._measure()
            if not BALANCED < self._worst / (self._largest or 1.0) < 1e-3:
                break
        self._count(1.0)
        return self._worst <= 1e-3 * self._largest

    def balance(self, goal: float, most: int, may_factor: bool = True) -> bool:
        """Step until no node is off by `goal` of the largest flow. Say whether that happened."""
        net, work = self._movable.net, self._work
        for _ in range(most):
            if not self._worst > goal * self._largest:
                break
            self._task.monitor.allowance()
            kernels.bend(work, self._damping * self._norm / math.sqrt(len(self._g)))
            if self.iterative:
                share = self._worst / self._largest
                tol = max(min(0.03, share), 0.1 * goal / share)
                self.iterative = kernels.jacobi_cg(net, work, self._g, self._direction, tol, CG_ITERATIONS)
            if not self.iterative:
                if not may_factor:
                    return False
                self._movable.equations.factor(work.curvature, 0.0)
                self._direction = self._movable.equations.solve(self._g)
            length = kernels.step(net, work, self._g, self._direction, self.potential, True)
            self._measure()
            self._count(length)
            if length == 0 and self._damping > 1e3:
                break
            self._damping = max(self._damping * (3 if length < 0.3 else 0.1 if length > 0.9 else 1), 1e-4)
        return self._worst <= goal * self._largest

    def offer(self) -> float:
        """Submit the iterate for certification, and give its gap."""
        gap = self._submit()
        if gap <= self._task.tol and self._worst > DEGENERATE * self._largest:
            # Arcs may still be a hair off their bounds, and a step or two more puts them there.
            self.balance(BALANCED, 3)
            self._submit()
        self._task.stop_if_proved()
        return gap

    def _submit(self) -> float:
        movable, rounding = self._movable, BALANCED * self._largest
        for noise in (DEGENERATE * self._largest, rounding):
            flow, moved = kernels.snapped(movable.net, self._work.flow, noise)
            if max(moved, self._worst) <= rounding:
                break
            flow = drained(movable.net, flow)
            if moved <= rounding or np.abs(excess_of(movable.net, flow)).max() <= rounding:
                break  # or else a flow that small was needed
        certificate = self._task.consider(movable.expand(flow), self.potential)
        return max(certificate.gap, certificate.slackness) if certificate.feasible else math.inf

    def _measure(self) -> None:
        self._norm, self._worst, self._largest = kernels.imbalance(
            self._movable.net, self._work.flow, self._g
        )

    def _count(self, length: float) -> None:
        self.steps += 1
        self._task.report(self.potential, self._norm, length)
        if self.steps == DOUBT:
            self._task.feasible_flow()


def try_newton(task: Task, movable: MovableArcs) -> None:
    """Solve a problem without linear arcs if that is easy: in a few steps, and with no factorisation."""
    task.use("newton")
    newton = Newton(task, movable, task.potential, None)
    newton.recentre(0.0)
    if newton.balance(1e-2, 12, may_factor=False) and newton.balance(BALANCED, 12, may_factor=False):
        newton.offer()


def try_from_warm_start(task: Task, movable: MovableArcs, flow: Floats) -> None:
    """After a small change, often no arc changes state, and a factorisation or two finds the answer."""
    task.use("newton")
    polish(
        task, movable, flow, task.potential, (movable.net.lower < flow) & (flow < movable.net.upper), most=3
    )


def run_newton(task: Task, movable: MovableArcs) -> None:
    """Solve from the task's latest iterate, however long it takes."""
    task.use("newton")
    newton = Newton(task, movable, task.potential, None if task.flow is None else movable.shrink(task.flow))
    task.flow = None
    quadratic, typical = movable.net.quadratic, _typical_curvature(movable)
    if quadratic.min() > 1e-3 * typical:
        smoothing, goal = 0.0, BALANCED
    else:
        smoothing, goal = (1e-2 * typical if task.warm else max(typical, 0.1 * float(quadratic.mean()))), 1e-2
    best, idle = math.inf, 0
    while idle < 12:
        newton.recentre(smoothing)
        before = newton.steps
        reached = newton.balance(goal, 100)
        gap = newton.offer()
        best, idle = (gap, 0) if gap < 0.9 * best else (best, idle + (goal == BALANCED))
        if reached or newton.steps - before < 100:
            smoothing /= 10 if newton.steps - before < 15 else 3
        goal = max(BALANCED, 0.1 * min(goal, gap))


def polish(
    task: Task, movable: MovableArcs, flow: Floats, potential: Floats, inside: Bools, most: int = POLISH_STEPS
) -> None:
    """From a near answer and a guess at the arcs inside their bounds, to the exact one, if a few steps do."""
    newton = Newton(task, movable, potential, flow)
    newton.iterative = False
    smoothing = 1e-6 * _typical_curvature(movable)
    newton.recentre(smoothing)
    if not newton.assume_free(inside, flow):
        return
    for _ in range(3):
        if not newton.balance(DEGENERATE, most - newton.steps):
            return
        newton.offer()
        newton.recentre(smoothing)


def _typical_curvature(movable: MovableArcs) -> float:
    """The quadratic coefficient that would matter as much as a typical linear cost, at a typical flow."""
    net = movable.net
    flow = float(np.abs(net.supply).max() or np.median(net.upper - net.lower))
    return float(np.abs(net.cost).sum() / flow or net.quadratic.sum() or 1.0) / len(net.cost)
