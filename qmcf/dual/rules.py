"""Step rules: small immutable values that say where to evaluate next.

Sections 3 and 5 of Miccinesi and Toloni, "Deflected subgradient methods for a dual formulation of convex
quadratic separable min cost flow boxed problems". g is the subgradient at mu, and k counts from 1.

Each rule is written once, as its `step`. `compilation.py` makes that fast, for these and for one's own.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from qmcf._support.arithmetic import dot
from qmcf._support.checks import check_number
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats, kernel
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.level import aim, best_point, is_estimated, new_level
from qmcf.dual.rule_base import ANY_STEP, Rule, parameter
from qmcf.dual.rule_base import Range as Range  # pickled rules look for it here


def _step_size() -> Any:
    return parameter(1.0, *ANY_STEP)


def _memory(default: float) -> Any:
    return parameter(default, 0.0, 0.9999, "near-one")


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
    """The plain subgradient step. At the k-th iteration, with the subgradient g::

        mu += alpha g / k^power

    Parameters
    ----------
    alpha : float
        The first step size.
    power : float
        0 keeps the size constant. Up to 1, it diminishes and can still travel any distance.

    Examples
    --------
    >>> import qmcf
    >>> pipe = qmcf.Problem([0], [1], [3, -3], cost=0, quadratic=4)  # the optimum is 18
    >>> qmcf.ascend(pipe, qmcf.StepSize(1.0), max_iter=4).history.value
    array([ 0.     , 13.5    , 16.875  , 17.71875])
    """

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
    """A subgradient step of a given length. At the k-th iteration, with the subgradient g::

        mu += alpha g / (‖g‖ k^power)

    Parameters
    ----------
    alpha : float
        The first step's length.
    power : float
        0 keeps the length constant, and more makes it diminish.
    """

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        k, norm = state[0] + 1, math.sqrt(dot(g, g))
        size = self.alpha / k**self.power / norm if norm > 0 else 0.0
        return mu + size * g, (k, size)


@dataclass(frozen=True)
class Polyak(_VaryingSize):
    """Polyak's step, which would reach a target if L were linear. With the subgradient g::

        mu += alpha g (target - L) / ‖g‖²

    Parameters
    ----------
    alpha : float
        The relaxation, between 0 and 2.
    target : float, optional
        The optimum. Without it, the rule aims at a level above its best value, which adapts to its progress.

    Examples
    --------
    >>> import qmcf
    >>> pipe = qmcf.Problem([0], [1], [3, -3], cost=0, quadratic=4)
    >>> qmcf.ascend(pipe, qmcf.Polyak(2.0, target=18), max_iter=2).value
    18.0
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
    """Polyak's step along a direction d that undoes a zigzag. With the subgradient g::

        d = g + max(0, -gamma d.g / ‖d‖²) d
        mu += alpha d (target - L) / ‖d‖²

    Camerini, Fratta and Maffioli, "On improving relaxation methods by modified gradient techniques".

    Parameters
    ----------
    alpha : float
        The relaxation, between 0 and 2.
    gamma : float
        How strongly a zigzag is straightened, from 0 to 2.
    target : float, optional
        The optimum. Without it the rule estimates one, and divides by ‖g‖², since ‖d‖² diverges under too
        high an estimate.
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
    """Each node's step shrinks with all its past subgradients g::

        s += g²
        mu += alpha g / sqrt(s)

    Parameters
    ----------
    alpha : float
        How far each potential moves in the first step.

    Examples
    --------
    >>> import numpy as np, qmcf
    >>> qmcf.Adagrad(2.0).step(np.zeros(2), 0.0, np.array([100.0, -0.1]), np.zeros(2))[0]
    array([ 2., -2.])
    """

    alpha: float = _step_size()

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        s = state + g * g
        return step_by_roots(mu, self.alpha, g, s), s


@dataclass(frozen=True)
class RMSProp(BuiltInRule):
    """Adagrad with a fading memory of the subgradients g::

        s = gamma s + (1 - gamma) g²
        mu += alpha g / sqrt(s)

    Parameters
    ----------
    alpha : float
        How far a potential moves in a step, once its subgradient is steady.
    gamma : float
        The share of the mean square that is kept at each step.
    """

    alpha: float = _step_size()
    gamma: float = _memory(0.9)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        s = self.gamma * state + (1 - self.gamma) * g * g
        return step_by_roots(mu, self.alpha, g, s), s


@dataclass(frozen=True)
class Adam(BuiltInRule):
    """Kingma and Ba's rule: RMSProp along a running mean of the subgradients g. At the k-th iteration::

        m = beta m + (1 - beta) g
        s = gamma s + (1 - gamma) g²
        mu += alpha (m / (1 - beta^k)) / sqrt(s / (1 - gamma^k))

    Parameters
    ----------
    alpha : float
        How far each potential moves in the first step.
    beta, gamma : float
        The shares of the mean and of the mean square that are kept at each step.

    Examples
    --------
    >>> import qmcf
    >>> print(qmcf.solve(qmcf.grid_problem(3), qmcf.AutoRestarted(qmcf.Adam(beta=0.8)), tol=1e-6).status)
    optimal
    """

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
    """Nesterov's momentum. With the subgradient g and the velocity v::

        v = beta v + alpha g
        mu += alpha g + beta v

    This is the usual form, written in its look-ahead point, so that an iteration evaluates L only once.
    `Restarted(..., protocol="authors")` runs it as the paper prints it, with two evaluations.

    Parameters
    ----------
    alpha : float
        The step size.
    beta : float
        The momentum: the share of the velocity that is kept at each step.

    Examples
    --------
    >>> import qmcf
    >>> qmcf.Nesterov(alpha=1.0, beta=0.5).step(0.0, 0.0, g=2.0, state=4.0)  # the new mu and v
    (4.0, 4.0)
    """

    alpha: float = _step_size()
    beta: float = _memory(0.99)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        velocity = self.beta * state + self.alpha * g
        return mu + (self.alpha * g + self.beta * velocity), velocity


@dataclass(frozen=True)
class PrintedNesterov(Nesterov):
    """Nesterov's momentum as the paper prints it. L is scored at mu, but g is taken at `mu + beta v`."""

    def look_ahead(self, mu: Floats, state: Any) -> Floats:
        return mu + self.beta * state

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        velocity = self.beta * state + self.alpha * g
        return mu + velocity, velocity


def as_printed(rule: Rule) -> Rule:
    """The form in which the paper's authors run a rule. Only Nesterov's differs from ours."""
    if isinstance(rule, Nesterov) and type(rule).step is Nesterov.step:
        return PrintedNesterov(rule.alpha, rule.beta)
    return rule


@dataclass(frozen=True)
class ScaledNesterov(Adam):
    """RMSProp with Nesterov's momentum, the rule of the preset "snm". At the k-th iteration::

        m = beta m + (1 - beta) g
        s = gamma s + (1 - gamma) g²
        mu += alpha ((beta m + (1 - beta) g) / (1 - beta^(k+1))) / sqrt(s / (1 - gamma^k))

    The scale is Tieleman and Hinton's RMSProp, and the divisors are from Kingma and Ba's Adam. Dozat joined
    them with the look-ahead in "Incorporating Nesterov momentum into Adam".

    Parameters
    ----------
    alpha : float
        How far each potential moves in the first step.
    beta, gamma : float
        The shares of the mean and of the mean square that are kept at each step.

    Examples
    --------
    >>> import qmcf
    >>> method = qmcf.Restarted(qmcf.ScaledNesterov(alpha=10), stages=30, iterations=300)
    >>> print(qmcf.solve(qmcf.grid_problem(4, singular=0.5), method, tol=1e-4).status)
    optimal
    """

    beta: float = _memory(0.95)

    def step(self, mu: Floats, value: float, g: Floats, state: Any) -> tuple[Floats, Any]:
        k = state[0] + 1
        m = self.beta * state[1] + (1 - self.beta) * g
        s = self.gamma * state[2] + (1 - self.gamma) * g * g
        size = self.alpha * math.sqrt(1 - self.gamma**k) / (1 - self.beta ** (k + 1))
        return step_by_roots(mu, size, self.beta * m + (1 - self.beta) * g, s), (k, m, s)


@dataclass(frozen=True)
class ConjugateAscent(Rule):
    """Polak and Ribière's conjugate directions. With the subgradient g, and h the one before::

        d = g + max(0, g.(g - h) / ‖h‖²) d
        mu += alpha t d

    Here t is the exact line search's step. It converges when no arc is linear, and else can jam at a kink.

    Parameters
    ----------
    alpha : float
        The share of that step which is taken.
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
