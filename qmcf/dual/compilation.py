"""A rule's `step`, compiled into the loop around the oracle.

Numba takes `step` as it is written, with a named tuple of the rule's fields in place of `self`. The built-in
rules are compiled at once and cached on disk. One's own is compiled when a run is long enough to repay that,
and only if its compiled step gives what the Python one does.
"""

import contextlib
import copy
import math
import threading
import warnings
from collections import namedtuple
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from qmcf._support.jit import Floats, kernel, with_globals
from qmcf.dual import oracle, rules
from qmcf.dual.rules import Rule

PLAIN = (bool, int, float, str, type(None), np.generic)


def _loop(
    arcs: oracle.Arcs, workspace: oracle.Workspace, values: Any, state: Any, trace: Floats
) -> tuple[int, Any]:
    """One iteration for each row of `trace` (L, norm, step). Give the count, less on overflow, and the state.

    This is a template: `CompiledRule` gives the five names below their values.
    """
    rule, mu = Fields(*values), workspace.point
    g = workspace.subgradient[0, : len(mu)]
    for k in range(len(trace)):
        value, norm = evaluate(arcs, workspace)
        if math.isfinite(value):
            # One's own rule may keep or change its arguments.
            moved, state = (
                step(rule, mu.copy(), value, g.copy(), state) if IS_OWN else step(rule, mu, value, g, state)
            )
            if len(moved) != len(mu):
                raise ValueError("step must return a mu with one entry for each node")
            for v in range(len(mu)):
                mu[v] = moved[v]
        trace[k, 0], trace[k, 1], trace[k, 2] = value, norm, last_size(rule, state)
        if not math.isfinite(value):
            return k + 1, state
    return len(trace), state


Fields: Any = None
evaluate: Any = None
step: Any = None
last_size: Any = None
IS_OWN = False


class CompiledRule:
    """The kernels for one `step` function, which every rule that has it shares."""

    def __init__(self, rule: Rule, names: tuple[str, ...]) -> None:
        self._kind, self._names = type(rule), names
        self.is_built_in = getattr(self._kind.step, "__module__", None) == rules.__name__
        self.obstacle = ""
        """Why it cannot be compiled, once that is known."""
        self.python_iterations = 0
        self._proved: set[Any] = set()
        self._loops: dict[bool, Any] = {}
        self._fields: Any = None
        self._lock = threading.Lock()

    def is_ready(self, rule: Rule, state: Any) -> bool:
        return bool(self._proved) and self._types(rule, state) in self._proved

    def prepare(self, rule: Rule, arcs: oracle.Arcs, workspace: oracle.Workspace, state: Any) -> bool:
        """Compile for these types, unless `obstacle` comes to say why not."""
        with self._lock:
            try:
                types = self._types(rule, state)
                if types is None:
                    raise TypeError("its state and fields must be numbers, arrays or tuples of those")
                if not self.is_built_in:
                    self._compare(rule, arcs, workspace, state)
                self._proved.add(types)
            except Exception as error:  # whatever Numba dislikes, Python can still run it
                lines = [line.strip() for line in str(error).splitlines() if line.strip()]
                causes = [line for line in lines if not line.startswith("Failed in")]
                self.obstacle = (causes or [type(error).__name__])[0]
        return not self.obstacle

    def run(
        self, rule: Rule, arcs: oracle.Arcs, workspace: oracle.Workspace, state: Any, trace: Floats
    ) -> Any:
        with oracle.threads_for(workspace) as threaded:
            return self._loop(threaded)(arcs, workspace, self._values(rule), state, trace)

    def _values(self, rule: Rule) -> tuple[Any, ...]:
        return tuple(
            float(getattr(rule, n)) if self.is_built_in or n == "alpha" else getattr(rule, n)
            for n in self._names
        )

    def _types(self, rule: Rule, state: Any) -> Any:
        if self.is_built_in and self._kind.start.__module__ == rules.__name__ and self._proved:
            return next(iter(self._proved))
        try:
            types = numba.typeof((self._values(rule), state))
        except (ValueError, TypeError, numba.TypingError):
            return None
        return None if "reflected" in str(types) else types  # a list would be copied at every call

    def _loop(self, threaded: bool) -> Any:
        if threaded not in self._loops:
            self._fields = self._fields or namedtuple("Fields", self._names)
            jit = numba.njit(error_model="numpy", boundscheck=not self.is_built_in, no_cfunc_wrapper=True)  # type: ignore[call-overload]
            names = {
                "Fields": self._fields,
                "evaluate": oracle.evaluate_on_threads if threaded else oracle.evaluate,
                "step": jit(self._kind.step),
                "last_size": jit(self._kind._last_size),
                "IS_OWN": not self.is_built_in,
            }
            loop = with_globals(_loop, names, f"loop_{self._kind.step.__qualname__}_{threaded}")
            self._loops[threaded] = (
                kernel(loop) if self.is_built_in else numba.njit(nogil=True, error_model="numpy")(loop)
            )
        return self._loops[threaded]

    def _compare(self, rule: Rule, arcs: oracle.Arcs, workspace: oracle.Workspace, state: Any) -> None:
        """Numba has its own integers and random numbers, and prints and warns in its own way."""
        if unfit := {"random", "print", "warn"} & set(self._kind.step.__code__.co_names):
            raise TypeError(f"it uses {unfit.pop()}")
        trial, nodes = copy.deepcopy(workspace), len(workspace.point)
        value, _ = oracle.evaluate(arcs, trial)
        g = trial.subgradient[0, :nodes].copy()
        expected = np.asarray(copy.deepcopy(rule).step(trial.point.copy(), value, g, copy.deepcopy(state))[0])
        with warnings.catch_warnings(action="ignore"):
            _, after = self.run(copy.deepcopy(rule), arcs, trial, copy.deepcopy(state), np.empty((1, 3)))
        scale = 1e-9 * np.abs(expected - workspace.point).max(initial=0.0) + 1e-14 * np.abs(expected)
        if not (np.abs(trial.point - expected) <= scale).all():
            raise ValueError("its compiled step gives another point than the Python one")
        self._proved.add(self._types(rule, after))


_known: dict[Any, CompiledRule] = {}


def compiled_form(rule: Rule) -> CompiledRule:
    """Numba freezes the globals that `step` reads, so a rule is known by its code and by their values."""
    kind = type(rule)
    code = getattr(kind.step, "__code__", None)
    names = tuple(n for n in dict.fromkeys(["alpha", *(code.co_names if code else ())]) if _is_field(rule, n))
    is_ours = getattr(kind.step, "__module__", None) == rules.__name__
    key = kind.step, code, kind.start, kind._last_size, names, None if is_ours else _surroundings(kind.step)
    if key not in _known:
        if len(_known) > 200:  # a notebook's cell may define its rule again and again
            _known.clear()
        _known[key] = CompiledRule(rule, names)
    if "step" in getattr(rule, "__dict__", ()) or not isinstance(kind.step, FunctionType):
        form = CompiledRule(rule, names)
        form.obstacle = "its step is not a plain method"
        return form
    return _known[key]


def _is_field(rule: Rule, name: str) -> bool:
    is_computed = isinstance(getattr(type(rule), name, None), property)
    return not (name.startswith("_") or is_computed) and isinstance(
        getattr(rule, name, {}), (*PLAIN, tuple, np.ndarray)
    )


def _surroundings(function: Any) -> tuple[Any, ...]:
    if not isinstance(function, FunctionType):
        return ()
    names, codes = set(), [function.__code__]
    for code in codes:
        names |= set(code.co_names)
        codes += [constant for constant in code.co_consts if isinstance(constant, type(code))]
    found = [function.__globals__.get(name) for name in sorted(names)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            found.append(cell.cell_contents)
    found += [
        vars(module).get(name) for module in found if isinstance(module, ModuleType) for name in sorted(names)
    ]
    return tuple(map(_fingerprint, [*found, function.__defaults__]))


def _fingerprint(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_fingerprint, value))
    if isinstance(value, np.ndarray):
        return value.shape, hash(value.tobytes())
    return repr(value) if isinstance(value, PLAIN) else id(value)
