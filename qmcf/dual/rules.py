"""Step rules: small immutable values that say where to evaluate next.

Sections 3 and 5 of Miccinesi and Toloni, "Deflected subgradient methods for a dual formulation of convex
quadratic separable min cost flow boxed problems". g is the subgradient at mu, and k counts from 1.

Each rule is written once, as its `step`. `compilation.py` makes that fast, for these and for one's own.
"""

import copy
import dataclasses
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from qmcf._support.arithmetic import dot
from qmcf._support.checks import check_number
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats, kernel
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.level import aim, best_point, is_estimated, new_level

Scale = Literal["linear", "log", "near-one"]


class Range(NamedTuple):
    """Where sliders and tuners look for a parameter. "near-one" is logarithmic in 1 - value."""

    low: float
    high: float
    scale: Scale = "linear"

    def checked(self) -> Self:
        """Itself, if its ends are in order and fit its scale."""
        low, high, scale = self
        floor, ceiling = (0 if scale == "log" else -math.inf), (1 if scale == "near-one" else math.inf)
        if scale not in ("linear", "log", "near-one") or not floor < low < high < ceiling:
            raise InputError(f"({low}, {high}, {scale!r}) is not a range on a linear, log or near-one scale")
        return self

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


ANY_STEP = Range(1e-6, 1e6, "log")
"""The range of a step size, whose scale depends on the problem."""


def parameter(default: float, low: float, high: float, scale: Scale = "linear") -> Any:
    """A field of a rule, with the range that sliders and tuners give it."""
    return dataclasses.field(default=default, metadata={"range": Range(low, high, scale).checked()})


def _step_size() -> Any:
    return parameter(1.0, *ANY_STEP)


def _memory(default: float) -> Any:
    return parameter(default, 0.0, 0.9999, "near-one")


class Tunable:
    """A method with parameters for sliders and tuners."""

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
                found[name] = ANY_STEP
            elif isinstance(value, float) and not name.startswith("_"):
                found[name] = _guess_range(value)
        return found


def _guess_range(value: float) -> Range:
    if 0.1 <= value < 1:
        return Range(0.0, max(value, 0.9999), "near-one")
    return Range(value / 100, value * 100, "log") if value > 0 else Range(2 * value - 1, 1.0)


class Rule(Tunable):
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

    def _last_size(self, state: Any) -> float:
        """The step size that the history shows."""
        return self.alpha


class BuiltInRule(Rule):
    """The paper's rules differ from one's own only in that their parameters are checked."""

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


class _VaryingSize(BuiltInRule):
    """A rule whose state has the last step's size in its second place."""

    def _last_size(self, state: Any) -> float:
        return state[1]


@dataclass(frozen=True)
class StepSize(_VaryingSize):
    """mu += alpha g / k^power: constant with power 0, diminishing with a power in (0, 1]."""

    alpha: float = _step_size()
    power: float = dataclasses.field(default=0.0, metadata={"range": None})

    def start(self, dual: Lagrangian) -> Any:
        return 0.0, 0.0  # k, and the last step's size

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        k = state[0] + 1
        size = self.alpha / k**self.power if self.power else self.alpha
        return mu + size * g, (k, size)


@dataclass(frozen=True)
class StepLength(StepSize):
    """mu += alpha g / (‖g‖ k^power): constant with power 0, diminishing with a power in (0, 1]."""

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        k, norm = state[0] + 1, math.sqrt(dot(g, g))
        size = self.alpha / k**self.power / norm if norm > 0 else 0.0
        return mu + size * g, (k, size)


@dataclass(frozen=True)
class Polyak(_VaryingSize):
    """mu += alpha g (target - L) / ‖g‖², with the relaxation alpha in (0, 2).

    Without a target, it aims at a level above the best value, which adapts to its progress.
    """

    alpha: float = parameter(1.0, 0.01, 2.0, "log")
    target: float | None = dataclasses.field(default=None, metadata={"range": None})

    def start(self, dual: Lagrangian) -> Any:
        return new_level(self.target, dual.problem.nodes), 0.0

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        level, square = state[0], dot(g, g)
        target = aim(level, mu, value, square)
        if math.isnan(target):
            return best_point(level), (level, 0.0)
        size = self.alpha * max(target - value, 0.0) / square if square > 0 else 0.0
        return mu + size * g, (level, size)


@dataclass(frozen=True)
class CFM(_VaryingSize):
    """Polyak's step along d = g + max(0, -gamma d.g / ‖d‖²) d, which undoes a zigzag.

    Camerini, Fratta and Maffioli, "On improving relaxation methods by modified gradient techniques".
    Without a target the step divides by ‖g‖², since their ‖d‖² diverges under too high an estimate.
    """

    alpha: float = parameter(1.0, 0.01, 2.0, "log")
    gamma: float = parameter(1.5, 0.0, 2.0)
    target: float | None = dataclasses.field(default=None, metadata={"range": None})

    def start(self, dual: Lagrangian) -> Any:
        return new_level(self.target, dual.problem.nodes), 0.0, np.zeros(dual.problem.nodes)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        level, _, d = state
        square = dot(g, g)
        target = aim(level, mu, value, square)
        if math.isnan(target):
            return best_point(level), (level, 0.0, 0 * d)
        overlap = dot(d, g)
        d = g + (-self.gamma * overlap / dot(d, d) if overlap < 0 else 0.0) * d
        square = square if is_estimated(level) else dot(d, d)
        size = self.alpha * max(target - value, 0.0) / square if square > 0 else 0.0
        return mu + size * d, (level, size, d)


@kernel
def step_by_roots(mu: Floats, size: float, direction: Floats, squares: Floats) -> Floats:
    """`mu + size * direction / sqrt(squares)`, but a node whose subgradients were all zero stays."""
    if not len(mu) == len(direction) == len(squares):
        raise ValueError("mu, g and the state differ in length")
    moved = np.empty(len(mu))
    for v in range(len(mu)):
        moved[v] = mu[v] + (size * direction[v] / np.sqrt(squares[v]) if squares[v] > 0 else 0.0)
    return moved


@dataclass(frozen=True)
class Adagrad(BuiltInRule):
    """Each node's step shrinks with the squares s of all its subgradients."""

    alpha: float = _step_size()

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        s = state + g * g
        return step_by_roots(mu, self.alpha, g, s), s


@dataclass(frozen=True)
class RMSProp(BuiltInRule):
    """Adagrad, with the squares forgotten at the rate 1 - gamma."""

    alpha: float = _step_size()
    gamma: float = _memory(0.9)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        s = self.gamma * state + (1 - self.gamma) * g * g
        return step_by_roots(mu, self.alpha, g, s), s


@dataclass(frozen=True)
class Adam(BuiltInRule):
    """RMSProp along a running mean m of the subgradients, without the bias of starting both from zero."""

    alpha: float = _step_size()
    beta: float = _memory(0.9)
    gamma: float = _memory(0.999)

    def start(self, dual: Lagrangian) -> Any:
        return 0.0, np.zeros(dual.problem.nodes), np.zeros(dual.problem.nodes)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        k = state[0] + 1
        m = self.beta * state[1] + (1 - self.beta) * g
        s = self.gamma * state[2] + (1 - self.gamma) * g * g
        size = self.alpha * math.sqrt(1 - self.gamma**k) / (1 - self.beta**k)
        return step_by_roots(mu, size, m, s), (k, m, s)


@dataclass(frozen=True)
class Nesterov(BuiltInRule):
    """v = beta v + alpha g(y + beta v); y += v.

    The oracle is called once an iteration, at the look-ahead point mu = y + beta v, so that is the one kept.
    """

    alpha: float = _step_size()
    beta: float = _memory(0.99)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        velocity = self.beta * state + self.alpha * g
        return mu + (self.alpha * g + self.beta * velocity), velocity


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
        beta = max(0.0, g @ (g - previous) / (previous @ previous)) if previous.any() else 0
        direction = g + beta * direction
        if direction @ g <= 0:
            direction = g
        distance = dual.line_search(mu, direction)
        return mu + self.alpha * (distance if distance < math.inf else 0.0) * direction, (dual, g, direction)
