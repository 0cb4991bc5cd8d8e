"""Step rules: small immutable values that say where to evaluate next.

Sections 3 and 5 of Miccinesi and Toloni, "Deflected subgradient methods for a dual formulation of convex
quadratic separable min cost flow boxed problems". g is the subgradient at mu, and k counts from 1.
"""

import copy
import dataclasses
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from qmcf._support.checks import check_number, vector
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats
from qmcf.dual import kernels
from qmcf.dual.lagrangian import Lagrangian

Scale = Literal["linear", "log", "near-one"]


class Range(NamedTuple):
    """Where sliders and tuners look for a parameter. "near-one" is logarithmic in 1 - value."""

    low: float
    high: float
    scale: Scale = "linear"

    def at(self, position: float) -> float:
        """The value at a position from 0 to 1."""
        low, high = self._straighten(self.low), self._straighten(self.high)
        straight = low + position * (high - low)
        if self.scale == "linear":
            return float(straight)
        return math.exp(straight) if self.scale == "log" else -math.expm1(-straight)

    def position(self, value: float) -> float:
        """The inverse of `at`, for the nearest value in the range."""
        low, high = self._straighten(self.low), self._straighten(self.high)
        return (self._straighten(min(max(value, self.low), self.high)) - low) / (high - low)

    def _straighten(self, value: float) -> float:
        if self.scale == "linear":
            return value
        return math.log(value) if self.scale == "log" else -math.log1p(-value)


def parameter(default: float, low: float, high: float, scale: Scale = "linear") -> Any:
    """A field of a rule, with the range that sliders and tuners give it."""
    floor, ceiling = (0 if scale == "log" else -math.inf), (1 if scale == "near-one" else math.inf)
    if scale not in ("linear", "log", "near-one") or not floor < low < high < ceiling:
        raise InputError(f"({low}, {high}, {scale!r}) is not a range on a linear, log or near-one scale")
    return dataclasses.field(default=default, metadata={"range": Range(low, high, scale)})


def _step_size() -> Any:
    return parameter(1.0, 1e-6, 1e6, "log")


def _memory(default: float) -> Any:
    return parameter(default, 0.0, 0.9999, "near-one")


class Rule:
    """The base of every rule. One's own is a dataclass with a field `alpha`, which restarts shrink:

    ```
    @dataclass(frozen=True)
    class HeavyBall(qmcf.Rule):
        alpha: float = 1.0
        beta: float = qmcf.parameter(0.9, 0.0, 0.999)

        def step(self, mu, value, g, velocity):
            velocity = self.beta * velocity + self.alpha * g
            return mu + velocity, velocity
    ```
    """

    alpha: float

    def start(self, dual: Lagrangian) -> Any:
        """The state at the start of a stage: by default a zero for each node."""
        return np.zeros(dual.problem.nodes)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        """The next point and state, from L and a subgradient at mu."""
        raise NotImplementedError(f"{type(self).__name__} must define step(self, mu, value, g, state)")

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        if unknown := [name for name in changes if not hasattr(self, name)]:
            raise InputError(f"{type(self).__name__} has no parameter {unknown[0]!r}")
        changed = copy.copy(self)
        vars(changed).update(changes)
        if hasattr(changed, "__post_init__"):
            changed.__post_init__()
        return changed

    def ranges(self) -> dict[str, Range]:
        """The tunable parameters. A float that declares no range gets one around its value."""
        fields: dict[str, Any] = getattr(self, "__dataclass_fields__", {})
        found = {}
        for name in dict.fromkeys([*fields, *vars(type(self)), *vars(self)]):
            value = getattr(self, name, None)
            declared = fields[name].metadata if name in fields else {}
            if "range" in declared:
                if declared["range"] is not None:
                    found[name] = declared["range"]
            elif name == "alpha":
                found[name] = _step_size().metadata["range"]
            elif isinstance(value, float) and not name.startswith("_"):
                found[name] = _guess_range(value)
        return found


def _guess_range(value: float) -> Range:
    if 0.1 <= value < 1:
        return Range(0.0, max(value, 0.9999), "near-one")
    return Range(value / 100, value * 100, "log") if value > 0 else Range(2 * value - 1, 1.0)


class CompiledRule(Rule):
    """A rule whose whole stage runs in a kernel, unless a subclass overrides `step`."""

    _code: ClassVar[int]
    _slots: ClassVar[tuple[str | None, str | None]] = (None, None)
    """The fields that the kernel reads beside alpha."""

    def __post_init__(self) -> None:
        for name, span in self.ranges().items():
            value = getattr(self, name)
            most = 1 if span.scale == "near-one" else math.inf
            if not isinstance(value, Real) or not 0 <= float(value) < most:
                raise InputError(f"{type(self).__name__}: {name} must be in [0, {most}), not {value!r}")
        check_number("power", getattr(self, "power", 0.0))
        target = getattr(self, "target", None)
        if target is not None and not (isinstance(target, Real) and math.isfinite(target)):
            raise InputError(f"{type(self).__name__}: target must be a finite number or None, not {target!r}")

    def start(self, dual: Lagrangian) -> kernels.Memory:
        values = [self.alpha, *(getattr(self, name) if name else 0.0 for name in self._slots)]
        nodes = dual.problem.nodes
        return kernels.Memory(
            self._code, np.array(values, float), np.zeros(6), np.zeros(nodes), np.zeros(nodes)
        )

    def step(self, mu: Floats, value: float, g: Floats, state: kernels.Memory) -> tuple[Floats, Any]:
        mu, g = vector("mu", mu, len(state.direction)), vector("g", g, len(state.direction))
        kernels.update(state, mu, float(value), g, float(np.linalg.norm(g)))
        return mu, state


@dataclass(frozen=True)
class StepSize(CompiledRule):
    """mu += alpha g / k^power: constant with power 0, diminishing with a power in (0, 1]."""

    alpha: float = _step_size()
    power: float = dataclasses.field(default=0.0, metadata={"range": None})
    _code = kernels.STEP_SIZE
    _slots = ("power", None)


@dataclass(frozen=True)
class StepLength(StepSize):
    """mu += alpha g / (‖g‖ k^power): constant with power 0, diminishing with a power in (0, 1]."""

    _code = kernels.STEP_LENGTH


@dataclass(frozen=True)
class Polyak(CompiledRule):
    """mu += alpha g (target - L) / ‖g‖², with the relaxation alpha in (0, 2).

    Without a target, it aims at a level above the best value, which adapts to its progress.
    """

    alpha: float = parameter(1.0, 0.01, 2.0, "log")
    target: float | None = dataclasses.field(default=None, metadata={"range": None})
    _code = kernels.POLYAK
    _slots = (None, "target")


@dataclass(frozen=True)
class CFM(CompiledRule):
    """Polyak's step along d = g + max(0, -gamma d.g / ‖d‖²) d, which undoes a zigzag.

    Camerini, Fratta and Maffioli, "On improving relaxation methods by modified gradient techniques".
    Without a target the step divides by ‖g‖², since their ‖d‖² diverges under too high an estimate.
    """

    alpha: float = parameter(1.0, 0.01, 2.0, "log")
    gamma: float = parameter(1.5, 0.0, 2.0)
    target: float | None = dataclasses.field(default=None, metadata={"range": None})
    _code = kernels.POLYAK
    _slots = ("gamma", "target")


@dataclass(frozen=True)
class Adagrad(CompiledRule):
    """s += g²; mu += alpha g / sqrt(s), node by node."""

    alpha: float = _step_size()
    _code = kernels.ADAGRAD


@dataclass(frozen=True)
class RMSProp(CompiledRule):
    """s = gamma s + (1 - gamma) g²; mu += alpha g / sqrt(s), node by node."""

    alpha: float = _step_size()
    gamma: float = _memory(0.9)
    _code = kernels.RMSPROP
    _slots = (None, "gamma")


@dataclass(frozen=True)
class Adam(CompiledRule):
    """m = beta m + (1 - beta) g; s = gamma s + (1 - gamma) g²; mu += alpha m' / sqrt(s').

    m' = m / (1 - beta^k) and s' = s / (1 - gamma^k) remove the bias of starting from zero.
    """

    alpha: float = _step_size()
    beta: float = _memory(0.9)
    gamma: float = _memory(0.999)
    _code = kernels.ADAM
    _slots = ("beta", "gamma")


@dataclass(frozen=True)
class Nesterov(CompiledRule):
    """v = beta v + alpha g(mu + beta v); mu += v.

    The oracle is called once an iteration, at the look-ahead point, so that is the point recorded.
    """

    alpha: float = _step_size()
    beta: float = _memory(0.99)
    _code = kernels.NESTEROV
    _slots = ("beta", None)


@dataclass(frozen=True)
class ConjugateAscent(Rule):
    """Polak-Ribière directions, with alpha times the exact line search's step.

    It converges when no arc is linear. Otherwise it can jam at a kink, which is why the paper drops it.
    """

    alpha: float = parameter(1.0, 0.01, 2.0, "log")

    def start(self, dual: Lagrangian) -> Any:
        return dual, np.zeros(dual.problem.nodes), np.zeros(dual.problem.nodes)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        dual, previous, direction = state
        direction = (
            g + (max(0.0, g @ (g - previous) / (previous @ previous)) if previous.any() else 0) * direction
        )
        if direction @ g <= 0:
            direction = g
        distance = dual.line_search(mu, direction)
        return mu + self.alpha * (distance if distance < math.inf else 0.0) * direction, (dual, g, direction)
