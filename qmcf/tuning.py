"""Searching for a rule's parameters: stage by stage as Miccinesi and Toloni do, or for a whole schedule."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcf._support.checks import check_count, check_number, check_stop, finite_vector
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats
from qmcf.dual.ascent import Ascent, ascend
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.rules import Range, Rule
from qmcf.dual.schemes import Method, Restarted, Scheme
from qmcf.problem import Problem
from qmcf.search import Searcher, Snapshot, minimize
from qmcf.search.run import Objective
from qmcf.solution import Status
from qmcf.solve import solve, uninterrupted

Span = float | tuple[float, float] | tuple[float, float, str]
"""Where to look for a parameter: (low, high), (low, high, scale), or a number that holds it fixed."""
DECAYS = Range(1.0, 16.0, "log")
MOST_STAGES = 200  # in a tuned schedule, unless `iterations` asks for shorter ones


@dataclass(frozen=True, eq=False)
class StageTuning:
    """The best rule of each stage, and the rise in L that they make together."""

    rules: tuple[Rule, ...]
    values: Floats = field(repr=False)
    """The best L at the start, then after each stage."""
    potential: Floats = field(repr=False)
    """Where the last value was found."""


class TuningProgress(NamedTuple):
    """The best schedule after a number of candidates, and its score (see `tune_schedule`)."""

    method: Restarted
    score: float
    evaluations: int


def tune_stages(
    problem: Problem,
    rule: Rule,
    stages: int = 20,
    iterations: int = 1000,
    *,
    searcher: str | Searcher = "nelder-mead",
    budget: int = 50,
    seed: int | None = 0,
    ranges: Mapping[str, Span] | None = None,
    warm_start: ArrayLike | None = None,
    workers: int | None = None,
    stop: Event | None = None,
    callback: Callable[[StageTuning], object] | None = None,
) -> StageTuning:
    """The paper's tuner: find the parameters that raise L most in one stage, restart there, and repeat.

    Each stage's search tries at most `budget` candidates, beginning with the last stage's best.
    `ranges` overrides the rule's own, as in `{"alpha": (1e-3, 10), "beta": 0.995}`. `workers` threads (by
    default one a core) run the candidates. `callback` gets the result so far after each stage. Setting
    `stop` from another thread returns the finished stages.
    """
    dual, rule = Lagrangian(problem), Scheme(rule).rule
    stages, iterations = check_count("stages", stages, 1), check_count("iterations", iterations, 1)
    seeds = np.random.default_rng(None if seed is None else check_count("seed", seed, 0))
    start = ascend(dual, rule, max_iter=0, warm_start=warm_start)
    tuned = StageTuning((), np.array([start.value]), start.potential)

    with candidate_runner(workers, stop) as runner:

        def stage(candidate: Rule) -> Ascent | None:
            return runner.ascend(dual, Restarted(candidate, 1, iterations), warm_start=tuned.potential)

        def loss(space: _Space, point: Floats) -> float:
            if (run := stage(*space.at(point))) is None:
                return math.nan
            # Every step that is too long gains nothing; how far it fell tells the searcher which way to go.
            return tuned.values[-1] - (run.value if run.value > tuned.values[-1] else run.history.value[-1])

        for stage_seed in seeds.integers(2**62, size=stages):
            space = _Space(rule, ranges)
            losses = partial(runner.map, partial(loss, space))
            (rule,) = space.at(space.minimize(losses, searcher, budget, stage_seed, stop=stop))
            if (best := stage(rule)) is None:
                break
            tuned = StageTuning((*tuned.rules, rule), np.append(tuned.values, best.value), best.potential)
            if callback is not None:
                callback(tuned)
    return tuned


def tune_schedule(
    problems: Problem | Sequence[Problem],
    method: Rule | Restarted,
    max_iter: int = 20_000,
    *,
    searcher: str | Searcher = "hide",
    budget: int = 200,
    seed: int | None = 0,
    ranges: Mapping[str, Span] | None = None,
    decay: Span | None = None,
    iterations: Span | None = None,
    tol: float = 1e-8,
    optimum: ArrayLike | None = None,
    workers: int | None = None,
    stop: Event | None = None,
    callback: Callable[[TuningProgress], object] | None = None,
) -> Restarted:
    """Find the rule's parameters, the decay and the stage length that do best within `max_iter` iterations.

    A run scores log10 of its relative error in L. One that reaches `tol` after k iterations scores
    log10(tol k / max_iter), so speed counts from there on. The search lowers the mean score over the
    problems, tries at most `budget` candidates, and begins with `method` itself. The optimal values come
    from `solve` unless `optimum` gives them.

    `ranges` overrides the rule's own, as in `{"alpha": (1e-3, 10), "beta": 0.995}`; `decay` and
    `iterations` likewise take a pair, or a number to hold. `workers` threads (by default one a core) run
    the candidates. `callback` gets the best so far after each batch. Setting `stop` from another thread
    returns the best so far.
    """
    problems = list(problems) if isinstance(problems, list | tuple) else [problems]  # type: ignore[list-item]
    duals = [Lagrangian(problem) for problem in problems]
    if not duals:
        raise InputError("there is no problem to tune on")
    max_iter = check_count("max_iter", max_iter, 2)
    check_number("tol", tol, 1e-15, 1)
    first = method if isinstance(method, Restarted) else Restarted(method, iterations=max(1, max_iter // 20))
    decays = _Axis.of("decay", first.decay, DECAYS, decay)
    usual_lengths = Range(max(1, max_iter / MOST_STAGES), max_iter, "log")
    lengths = _Axis.of("iterations", first.iterations, usual_lengths, iterations)
    if decays.span.low < 1 or not 1 <= lengths.span.low <= lengths.span.high <= max_iter:
        raise InputError(f"decay must be at least 1, and iterations from 1 to max_iter = {max_iter}")
    space = _Space(first.rule, ranges, decays, lengths)
    known = [_optimum(p, tol) for p in problems] if optimum is None else optimum
    optima = finite_vector("optimum", known, len(duals))

    def schedule_at(point: Floats) -> Restarted:
        rule, ratio, length = space.at(point)
        return Restarted(rule, max_iter // round(length), round(length), ratio)

    def report(best: Snapshot) -> None:
        if callback is not None:
            callback(TuningProgress(schedule_at(best.x), best.value, best.evaluations))

    with candidate_runner(workers, stop) as runner:

        def score(job: tuple[Restarted, int]) -> float:
            schedule, k = job
            unit = max(1.0, abs(optima[k]))
            target = optima[k] - tol * unit
            if (run := runner.ascend(duals[k], schedule, target=target)) is None:
                return math.nan
            if run.value < target:
                return math.log10(max(tol, (optima[k] - run.value) / unit))
            return math.log10(tol * run.history.iteration[np.argmax(run.history.best >= target)] / max_iter)

        def scores(points: Floats) -> Floats:
            jobs = [(schedule, k) for schedule in map(schedule_at, points) for k in range(len(duals))]
            return np.reshape(runner.map(score, jobs), (len(points), -1)).mean(axis=1)

        best = space.minimize(scores, searcher, budget, seed, stop=stop, callback=report)
        return schedule_at(best)


def _optimum(problem: Problem, tol: float) -> float:
    solution = uninterrupted(solve(problem, tol=max(tol / 100, 1e-12), progress=False))
    if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise InputError(f"cannot tune on an {solution.status} problem: {solution.message}")
    return solution.lower_bound


class _Axis(NamedTuple):
    """One parameter as a coordinate from 0 to 1."""

    span: Range
    value: float

    @classmethod
    def of(cls, name: str, value: float, usual: Range, wanted: Any) -> "_Axis":
        if wanted is None:
            return cls(usual, value)
        if isinstance(wanted, Real) and math.isfinite(wanted):
            return cls(Range(float(wanted), float(wanted)), float(wanted))
        try:
            span: Any = (*wanted, usual.scale) if len(wanted) == 2 else wanted
            return cls(Range(*span).checked(), value)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name} needs a number, (low, high) on its {usual.scale} scale, or (low, high, scale); "
                f"got {wanted!r}"
            ) from error

    @property
    def fixed(self) -> bool:
        return self.span.low == self.span.high

    @property
    def start(self) -> float:
        return self.span.position(self.value)

    def take(self, positions: Iterator[float]) -> float:
        """The value at the next position. A fixed axis uses none."""
        if self.fixed:
            return self.value
        # The first guess must come back to the last bit: these iterations amplify rounding.
        position = next(positions)
        value = self.value if position == self.start else self.span.at(position)
        return min(max(value, self.span.low), self.span.high)


class _Space:
    """A unit cube, with a coordinate for each of a rule's parameters and `others` that is not fixed."""

    def __init__(self, rule: Rule, ranges: Mapping[str, Span] | None, *others: _Axis) -> None:
        if not isinstance(ranges, Mapping | None):
            raise InputError(f'ranges must be a dict such as {{"alpha": (0.01, 1)}}; got {ranges!r}')
        usual, wanted = rule.ranges(), ranges or {}
        for name in wanted:
            if not hasattr(rule, name):
                raise InputError(
                    f"{type(rule).__name__} has no parameter {name!r}; it has {', '.join(usual)}"
                )
            usual.setdefault(name, Range(0.0, 1.0))
        if "alpha" in usual and rule.alpha > 0:  # it falls from stage to stage, so keep room below it
            low, high, scale = usual["alpha"]
            usual["alpha"] = Range(min(low, max(rule.alpha / 100, 1e-300)), max(high, rule.alpha), scale)
        self._rule, self._others = rule, others
        self._own = {key: _Axis.of(key, getattr(rule, key), usual[key], wanted.get(key)) for key in usual}
        self._start = [axis.start for axis in (*self._own.values(), *others) if not axis.fixed]
        if not self._start:
            raise InputError("every parameter is fixed, so there is nothing to tune")

    def at(self, point: Floats) -> tuple[Any, ...]:
        """The rule at a point, then the values of the others."""
        positions = iter(point)
        rule = self._rule.replace(**{name: axis.take(positions) for name, axis in self._own.items()})
        return rule, *(axis.take(positions) for axis in self._others)

    def minimize(self, f: Objective, *how: Any, **options: Any) -> Floats:
        """The best point of a search that begins at the given values."""
        return minimize(f, [(0, 1)] * len(self._start), *how, start=self._start, **options).x


class _Runner(NamedTuple):
    """Runs candidates on threads; the kernels release the GIL."""

    pool: ThreadPoolExecutor
    halted: Callable[[], bool]

    def map(self, function: Callable[[Any], Any], jobs: Any) -> list[Any]:
        return [function(jobs[0])] if len(jobs) == 1 else list(self.pool.map(function, jobs))

    def ascend(self, dual: Lagrangian, scheme: Method, **options: Any) -> Ascent | None:
        """None for a run that was cut short, whose score would mean nothing."""
        with np.errstate(all="ignore"):  # many candidates diverge
            run = ascend(dual, scheme, stop=self.halted, **options)
        return None if self.halted() else run


@contextmanager
def candidate_runner(workers: int | None, stop: Event | None) -> Iterator[_Runner]:
    """Threads for many short runs, all of which end once `stop` is set or the block is left."""
    check_stop(stop)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    leaving = Event()
    with ThreadPoolExecutor(cores if workers is None else check_count("workers", workers, 1)) as pool:
        try:
            yield _Runner(pool, lambda: leaving.is_set() or (stop is not None and stop.is_set()))
        finally:
            leaving.set()  # after an error or Ctrl-C, the other threads must not finish their runs
