"""Schemes that run a rule: Algorithm 1 of Miccinesi and Toloni, its self-tuning form, and ergodic averages.

`Restarted` is Algorithm 1 as printed. Names such as "rnm" choose from `PRESETS`, at the end of this file.
A scheme's `run` is a generator that yields wherever the gap is worth checking.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qmcf._support.checks import check_choice, check_count, check_number
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats
from qmcf.dual import oracle
from qmcf.dual.driver import Driver, Stretch
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.primal_dual import PrimalDual
from qmcf.dual.rule_base import Rule
from qmcf.dual.rules import (
    CFM,
    Adagrad,
    Adam,
    ConjugateAscent,
    Nesterov,
    Polyak,
    RMSProp,
    ScaledNesterov,
    StepSize,
    as_printed,
)
from qmcf.monitor import Stop
from qmcf.problem import network_of
from qmcf.proof.certificate import minimiser
from qmcf.solution import Status

DEFAULT_ITERATIONS = 100_000  # for a rule that runs alone, when no limit is given
HARMONIC = StepSize(1.0, power=1.0)

# For `AutoRestarted`, whose docstring has the reasoning.
FIRST_LENGTH = 64  # iterations in a stage of the first round, which is short so that easy problems end soon
THROWN = 10  # times its noise, under the best L: such a stage is not merely hovering
QUIET = 0.1  # of the tolerance: noise that no longer hides whether it is met
DWARFING = 1000  # times a round's gain: a step with more noise than that is too long to be worth repeating


@dataclass(frozen=True)
class Scheme:
    """A rule by itself, without restarts."""

    rule: Rule

    def __post_init__(self) -> None:
        if not isinstance(self.rule, Rule):
            raise InputError(f"{self.rule!r} is not a step rule such as qmcf.Nesterov(alpha=1)")
        if not hasattr(self.rule, "alpha"):
            raise InputError(f"{type(self.rule).__name__} needs a field alpha, its step size")

    def run(self, driver: Driver) -> Iterator[Stretch]:
        monitor = driver.monitor
        if monitor.max_iter == monitor.time_limit == math.inf:
            monitor.max_iter = DEFAULT_ITERATIONS
        driver.restart(self.rule)
        while True:
            progress = self._advance(driver, 100 + monitor.iterations // 4)
            if progress.noise == math.inf:
                raise Stop(Status.STALLED, "the iteration diverged; try a smaller alpha")
            yield progress

    def _advance(self, driver: Driver, iterations: int) -> Stretch:
        return driver.advance(iterations)


@dataclass(frozen=True)
class Ergodic(Scheme):
    """A rule whose flows x(mu) are averaged.

    With harmonic steps the average converges to an optimal flow: Gustavsson, Patriksson and Strömberg,
    "Primal convergence from dual subgradient methods for convex optimization".

    Parameters
    ----------
    rule : Rule
        By default the harmonic steps `StepSize(1, power=1)`.
    power : float
        The k-th flow has the weight k^power.
    """

    rule: Rule = HARMONIC
    power: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("power", self.power)

    def _advance(self, driver: Driver, iterations: int) -> Stretch:
        before = driver.best_value
        for _ in range(iterations):
            flow = minimiser(network_of(driver.dual.problem), driver.workspace.point)
            if driver.advance(1).noise == math.inf:
                return Stretch(driver.best_value - before, math.inf)
            k = driver.monitor.iterations
            driver.weight = 1 + driver.weight * ((k - 1) / k) ** self.power  # in units of the newest weight
            average = flow if driver.average is None else driver.average
            driver.average = average + (flow - average) / driver.weight
        return Stretch(driver.best_value - before, 0.0)


@dataclass(frozen=True)
class Restarted(Scheme):
    """Miccinesi and Toloni's Algorithm 1: run a rule in stages, with a shorter step in each.

    A stage starts at the best point so far, with the rule's memory cleared. Give it to `ascend` or `solve`.

    Parameters
    ----------
    rule : Rule
        Its alpha is the first stage's.
    stages : int
        The number of stages.
    iterations : int
        The iterations in each stage. Longer stages reach more digits.
    decay : float
        What alpha is divided by after each stage.
    protocol : {"qmcf", "authors"}
        With "qmcf" an iteration is one evaluation of L, so a stage scores its start and `iterations - 1`
        steps. With "authors" it is as in the code behind the paper: a stage scores its start and `iterations`
        steps, and `Nesterov` is scored and restarted at mu, not at its look-ahead point `mu + beta v`. A step
        of that rule then takes two evaluations.

    Examples
    --------
    >>> import qmcf
    >>> run = qmcf.ascend(qmcf.netgen(), qmcf.Restarted(qmcf.StepSize(8.0), stages=3, iterations=2))
    >>> run.history.step
    array([8., 8., 4., 4., 2., 2.])
    """

    stages: int = 40
    iterations: int = 1000
    decay: float = 2.0
    protocol: Literal["qmcf", "authors"] = "qmcf"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("stages", self.stages, 1)
        check_count("iterations", self.iterations, 1)
        check_number("decay", self.decay, 1)
        check_choice("protocol", self.protocol, "qmcf", "authors")

    def run(self, driver: Driver) -> Iterator[Stretch]:
        rule, alpha = as_printed(self.rule) if self.protocol == "authors" else self.rule, self.rule.alpha
        for _ in range(int(self.stages)):
            driver.restart(rule.replace(alpha=alpha))
            if self.protocol == "authors":
                driver.leave_start()
            yield driver.advance(int(self.iterations))
            alpha /= self.decay


@dataclass(frozen=True)
class AutoRestarted(Scheme):
    """Algorithm 1 in rounds, with nothing to tune, as in the presets.

    Under a constant step L hovers, with a noise that grows with alpha. A round halves alpha until the
    noise is below the tolerance. What error is left needs longer stages, so the next round has three times
    the iterations, and starts from the alpha whose noise dwarfed this round's gain. Within a round a stage
    starts where the last one ended: going back to the best point would lose the progress that noise hides.
    Only a stage that was thrown far beyond its own noise is abandoned.

    Parameters
    ----------
    rule : Rule
        Its alpha is replaced by one from the problem's data.

    Examples
    --------
    >>> import qmcf
    >>> print(qmcf.solve(qmcf.netgen(), qmcf.AutoRestarted(qmcf.Nesterov(beta=0.9)), tol=1e-6).status)
    optimal
    """

    def run(self, driver: Driver) -> Iterator[Stretch]:
        first_alpha, length = first_step(self.rule, driver.dual, driver.workspace.point), FIRST_LENGTH
        while True:
            alpha, before, lost, calm = first_alpha, driver.best_value, True, False
            noises = {}
            while (lost or not calm) and alpha > 0:
                driver.restart(self.rule.replace(alpha=alpha), from_best=lost)
                progress = driver.advance(length)
                yield progress
                size = abs(driver.best_value)
                lost = progress.noise == math.inf or progress.deficit > max(
                    THROWN * progress.noise, size, 1.0
                )
                calm = progress.noise <= QUIET * driver.tol * max(1.0, size)
                noises[alpha] = progress.noise
                alpha /= 2
            gain = driver.best_value - before
            too_long = [alpha for alpha, noise in noises.items() if noise > DWARFING * gain > 0]
            first_alpha = min(too_long, default=2 * first_alpha)
            length *= 3


def first_step(rule: Rule, dual: Lagrangian, start: Floats | None = None) -> float:
    """The alpha whose first move is a typical arc's marginal cost at a typical node's imbalance."""
    dual, problem = dual._finite, dual.problem
    workspace = oracle.new_workspace(dual._arcs, np.zeros(problem.nodes) if start is None else start)
    value, norm = oracle.evaluate(dual._arcs, workspace)
    g = workspace.subgradient[0, : problem.nodes].copy()
    if norm == 0 or problem.arcs == 0:
        return 1.0
    unit = rule.replace(alpha=1.0)
    moved = unit.step(workspace.point.copy(), value, g.copy(), unit.start(dual))[0]
    move = np.abs(moved - workspace.point).max()
    net = network_of(problem)
    price = np.abs(net.cost).mean() + net.quadratic.mean() * np.abs(g).sum() / problem.arcs
    return float(price / move) if price > 0 and 0 < move < math.inf else 1.0


Method = Scheme | PrimalDual

PRESETS: dict[str, Method] = {
    "rsg": AutoRestarted(StepSize()),
    "rnm": AutoRestarted(Nesterov()),
    "snm": AutoRestarted(ScaledNesterov()),
    "adagrad": AutoRestarted(Adagrad()),
    "rmsprop": AutoRestarted(RMSProp()),
    "adam": AutoRestarted(Adam()),
    "polyak": Scheme(Polyak()),
    "cfm": Scheme(CFM()),
    "conjugate": Scheme(ConjugateAscent()),
    "pdhg": PrimalDual(),
}


def as_scheme(method: str | Rule | Method) -> Method:
    if isinstance(method, str):
        if method.lower() not in PRESETS:
            raise InputError(f"unknown dual method {method!r}; choose from {', '.join(PRESETS)}")
        return PRESETS[method.lower()]
    return method if isinstance(method, Method) else Scheme(method)
