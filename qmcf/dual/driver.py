"""The driver of every rule: it owns the limits, the best point and the check for overflow."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qmcf._support.checks import vector
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats
from qmcf.dual import oracle
from qmcf.dual.compilation import CompiledRule, compiled_form, size_of
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.rule_base import Rule
from qmcf.monitor import Monitor, Stop
from qmcf.solution import Status

SLICE = 20_000_000  # arcs and nodes visited in one call of the kernel: a twentieth of a second or so

LONG_RUN = 100_000  # iterations, which take about as long in Python as compiling a rule does
PYTHON_PIECE = 1000  # iterations in Python between two looks at whether to compile
PYTHON_SECONDS = 0.05  # between two looks at the limits, however slow a rule is
TOO_SHORT = "the run is too short to repay compiling"


class Stretch(NamedTuple):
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
        self.workspace = oracle.new_workspace(dual._arcs, start)
        self.average: Floats | None = None
        """A scheme's own estimate of the optimal flow, if it keeps one."""
        self.weight = 0.0
        self.tol = 1e-13
        """The relative error in L that is of no more interest."""
        self.planned = 0.0
        """The iterations that the run is sure to take, if that is known."""
        self.engine = "compiled"
        """How the latest iterations ran."""
        self.rule: Rule = Rule()
        self._state: Any = None
        self._form: CompiledRule | None = None
        self._is_compiled = self._is_doubted = self._has_stepped = False
        oracle.evaluate(dual._arcs, self.workspace)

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
        self._is_compiled = self._is_doubted = self._has_stepped = False
        self._form = self._form or compiled_form(rule)

    def leave_start(self) -> None:
        """Step off a stage's start without counting that, so that t iterations then score t steps."""
        trace = np.empty((1, 3))
        if not (self._compile() and self._run_kernel(trace)):
            self._run_python(trace)
        self.monitor.best = max(self.monitor.best, self.best_value)  # the start has no row, but it is scored

    def resume(self, rule: Rule, memory: Any) -> None:
        """Begin a stage with a copy of an earlier one's `memory`."""
        self.restart(rule)
        self._state = copy.deepcopy(memory, {id(self.dual): self.dual})

    def memory(self) -> Any:
        """A copy of the rule's state."""
        return copy.deepcopy(self._state, {id(self.dual): self.dual})

    def advance(self, iterations: int) -> Stretch:
        """Go on with the current stage."""
        before, noise, last = self.best_value, 0.0, self.best_value
        while iterations > 0:
            values = self._run_stretch(min(iterations, self._slice_length()))
            self._stop_at_target()
            iterations -= len(values)
            if not math.isfinite(last := float(values[-1])):
                return Stretch(self.best_value - before, math.inf, math.inf)
            with np.errstate(over="ignore"):
                late = values[len(values) // 2 :]
                noise = float((np.maximum.accumulate(late) - late).mean())
        return Stretch(self.best_value - before, noise, self.best_value - last)

    def run_slice(self, iterate: Callable[[Floats], int], wanted: int) -> None:
        """Let `iterate` fill rows of L, norm and step, for a short while, and record them."""
        self._record(iterate, min(self._slice_length(), wanted))
        self._stop_at_target()

    def _slice_length(self) -> int:
        most = max(1, SLICE // (len(self.dual._arcs.head) + 4 * len(self.workspace.point) + 100))
        # Short slices at first bound the iterations that run past a target.
        return min(most, 8 + self.monitor.iterations // 50) if self._target < math.inf else most

    def _stop_at_target(self) -> None:
        if self.best_value >= self._target:
            raise Stop(Status.OPTIMAL)

    def _record(self, iterate: Callable[[Floats], int], wanted: int) -> Floats:
        trace, since = np.empty((self.monitor.allowance(wanted), 3)), self.monitor.seconds
        trace = trace[: iterate(trace)]
        if len(trace):
            self.monitor.log_many(trace, since)
        return trace[:, 0]

    def _run_stretch(self, wanted: int) -> Floats:
        """L for so many iterations. Python takes them in pieces, which must not change what a scheme sees."""
        wanted, pieces = self.monitor.allowance(wanted), []
        while wanted:
            self._is_compiled = self._is_compiled or self._compile()
            if self._is_compiled:
                values = self._record(self._run_kernel, wanted)
            else:
                values = self._record(self._run_python, min(wanted, PYTHON_PIECE if self._has_stepped else 1))
            pieces.append(values)
            wanted = wanted - len(values) if np.isfinite(values[-1:]).all() else 0
        return np.concatenate(pieces)

    def _compile(self) -> bool:
        """Whether the rule can run compiled from here on, without keeping a short run waiting."""
        form, done = self._form, self.monitor.iterations
        assert form is not None
        is_long = (done >= PYTHON_PIECE and self.planned >= LONG_RUN) or (
            done >= LONG_RUN / 5 and form.python_iterations >= LONG_RUN
        )
        ready = not (form.obstacle or self._is_doubted) and form.is_ready(self.rule, self._state)
        # A state's first step may change its type, as from 0 to an array.
        if is_long and self._has_stepped and not (ready or form.obstacle or self._is_doubted):
            ready = form.prepare(self.rule, self.dual._arcs, self.workspace, self._state)
        reason = "a number in it overflowed" if self._is_doubted else TOO_SHORT
        self.engine = "compiled" if ready else f"Python: {form.obstacle or reason}"
        return ready

    def _run_kernel(self, trace: Floats) -> int:
        assert self._form is not None
        count, self._state = self._form.run(self.rule, self.dual._arcs, self.workspace, self._state, trace)
        if not count:
            self._is_compiled, self._is_doubted = False, True
        return count

    def _run_python(self, trace: Floats) -> int:
        assert self._form is not None
        workspace, nodes = self.workspace, len(self.workspace.point)
        last_size, deadline = size_of(type(self.rule)), self.monitor.seconds + PYTHON_SECONDS
        for k in range(len(trace)):
            self._form.python_iterations += 1
            value, norm = oracle.evaluate(self.dual._arcs, workspace)
            trace[k] = value, norm, self.rule.alpha
            if not math.isfinite(value):
                return k + 1
            g = workspace.subgradient[0, :nodes]
            result = self.rule.step(workspace.point.copy(), value, g.copy(), self._state)
            if not isinstance(result, tuple) or len(result) != 2:
                raise InputError(
                    f"{type(self.rule).__name__}.step must return a pair: the next mu and the state"
                )
            workspace.point[:], self._state = vector("the mu that step returned", result[0], nodes), result[1]
            trace[k, 2], self._has_stepped = last_size(self.rule, self._state), True
            if self.monitor.seconds > deadline:
                return k + 1
        return len(trace)
