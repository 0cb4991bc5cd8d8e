"""The driver of every rule: it owns the limits, the best point and the check for overflow."""

import math
import os
import threading
from typing import Any, NamedTuple

import numba
import numpy as np

from qmcf._support.checks import vector
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats
from qmcf.dual import kernels
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.rules import CompiledRule, Rule
from qmcf.monitor import Monitor, Stop
from qmcf.solution import Status

SLICE = 20_000_000  # arcs and nodes visited in one call of the kernel: a twentieth of a second or so

# Numba's plainest thread pool aborts if two threads enter it, and its OpenMP pool aborts after a fork.
_thread_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _thread_pool.acquire(blocking=False))


class Progress(NamedTuple):
    """What a run of iterations did."""

    gain: float
    """The rise of the best L."""
    noise: float
    """How far L fell back from its peaks, on average, late in the run. Infinite after an overflow."""
    deficit: float = 0.0
    """How far under its best L ended."""


class Driver:
    """Iterations on one dual function, stage after stage."""

    def __init__(self, dual: Lagrangian, start: Floats, monitor: Monitor, target: float = math.inf) -> None:
        self.dual, self.monitor, self._target = dual, monitor, target
        self.workspace = kernels.new_workspace(dual._arcs, start)
        self.average: Floats | None = None
        """A scheme's own estimate of the optimal flow, if it keeps one."""
        self.weight = 0.0
        self.tol = 1e-13
        """The relative error in L that is of no more interest."""
        self.rule: Rule = Rule()
        self._state: Any = None
        kernels.evaluate(dual._arcs, self.workspace)

    @property
    def best_value(self) -> float:
        return float(self.workspace.best_value[0])

    def restart(self, rule: Rule, from_best: bool = True) -> None:
        """Begin a stage at the best point, or else the latest, with the rule's memory cleared."""
        self.monitor.allowance()
        self.monitor.next_stage()
        if from_best:
            self.workspace.point[:] = self.workspace.best_point
        self.rule, self._state = rule, rule.start(self.dual)

    def advance(self, iterations: int) -> Progress:
        """Go on with the current stage."""
        compiled = type(self.rule).step is CompiledRule.step and type(self.rule).start is CompiledRule.start
        size = len(self.dual._arcs.head) + 4 * len(self.workspace.point) + 100
        most = max(1, SLICE // size) if compiled else 1000
        before, noise, last = self.best_value, 0.0, self.best_value
        while iterations > 0:
            # Short slices at first, when a target may be near, bound the iterations run past it.
            wanted = most if self._target == math.inf else min(most, 8 + self.monitor.iterations // 50)
            trace = np.empty((self.monitor.allowance(min(wanted, iterations)), 3))
            since = self.monitor.seconds
            trace = trace[: self._run_kernel(trace) if compiled else self._run_python(trace)]
            self.monitor.log_many(trace, since)
            iterations -= len(trace)
            if self.best_value >= self._target:
                raise Stop(Status.OPTIMAL)
            if not math.isfinite(last := float(trace[-1, 0])):
                return Progress(self.best_value - before, math.inf, math.inf)
            with np.errstate(over="ignore"):
                late = trace[len(trace) // 2 :, 0]
                noise = float((np.maximum.accumulate(late) - late).mean())
        return Progress(self.best_value - before, noise, self.best_value - last)

    def _run_kernel(self, trace: Floats) -> int:
        arguments = (self.dual._arcs, self.workspace, self._state, trace)
        if len(self.workspace.share_value) > 1 and _thread_pool.acquire(blocking=False):
            try:
                if numba.get_num_threads() > 1:
                    return kernels.iterate_on_threads(*arguments)
            finally:
                _thread_pool.release()
        return kernels.iterate(*arguments)

    def _run_python(self, trace: Floats) -> int:
        workspace, nodes, deadline = self.workspace, len(self.workspace.point), self.monitor.seconds + 0.05
        for k in range(len(trace)):
            value, norm = kernels.evaluate(self.dual._arcs, workspace)
            trace[k] = value, norm, self.rule.alpha
            if not math.isfinite(value):
                return k + 1
            result = self.rule.step(
                workspace.point.copy(), value, workspace.subgradient[0, :nodes].copy(), self._state
            )
            if not isinstance(result, tuple) or len(result) != 2:
                raise InputError(
                    f"{type(self.rule).__name__}.step must return a pair: the next mu and the state"
                )
            workspace.point[:], self._state = vector("the mu that step returned", result[0], nodes), result[1]
            if self.monitor.seconds > deadline:
                return k + 1
        return len(trace)
