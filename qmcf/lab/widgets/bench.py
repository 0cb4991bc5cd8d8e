"""The tuning bench: sliders for a restarted rule, and its convergence curve."""

import dataclasses
import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import qmcf
from qmcf._support.display import html_text
from qmcf._support.jit import Floats
from qmcf.dual.ascent import Ascent, ascend
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.primal_dual import PrimalDual
from qmcf.dual.rules import CFM, Adagrad, Adam, Nesterov, Polyak, Range, RMSProp, Rule, StepLength, StepSize
from qmcf.dual.schemes import Restarted, Scheme
from qmcf.generators.grid import grid_problem
from qmcf.generators.netgen import netgen
from qmcf.generators.random import random_problem
from qmcf.lab.plots.convergence import reference_optimum, relative_error
from qmcf.lab.style import BLACK, PALETTE, as_text, colour
from qmcf.lab.widgets.panel import Panel, row, widgets
from qmcf.problem import Problem, network_of
from qmcf.search.methods import NAMED
from qmcf.tuning import tune_schedule, tune_stages

RULES = (Nesterov(), StepSize(), StepLength(), Adagrad(), RMSProp(), Adam(), Polyak(), CFM())
SAMPLES = {
    'qmcf.netgen("netgen-1000-1-1-b-a-ns-0660")': lambda: netgen("netgen-1000-1-1-b-a-ns-0660"),
    "qmcf.random_problem(singular=0.55, active=0.87)": lambda: random_problem(singular=0.55, active=0.87),
    "qmcf.random_problem(singular=0, active=0.87)": lambda: random_problem(singular=0, active=0.87),
    "qmcf.grid_problem(16)": lambda: grid_problem(16),
}
SCHEDULE = {"decay": Range(1.0, 16.0, "log"), "stages": Range(1, 60), "iterations": Range(1, 1e7, "log")}
TUNING_BUDGET = 96
MOST_PINS = 6


class _Curve(NamedTuple):
    iterations: Any
    errors: Floats
    label: str
    colour: str


class TuningBench(Panel):
    """See `tuning_bench`. `method` is what the `sliders` say, and `run` its result."""

    def __init__(self, problem: Problem | None, rules: Sequence[Rule | PrimalDual]) -> None:
        super().__init__(8.0, 4.2, "bench")
        self._makers: dict[str, Any] = ({} if problem is None else {"problem": lambda: problem}) | SAMPLES
        self._solved: dict[str, tuple[Lagrangian, float]] = {}
        self._rules: dict[str, Any] = {}
        for rule in (*rules, *RULES):
            self._rules.setdefault(type(rule).__name__, rule)
        self._pins: list[_Curve] = []
        self._curve: _Curve | None = None
        self._muted = False
        self.run: Ascent | None = None

        self.instance = widgets.Dropdown(
            options=list(self._makers), description="instance", layout={"width": "430px"}
        )
        self.name = widgets.Text(
            description="generate", placeholder="netgen-1000-2-1-a-b-ns-0330", continuous_update=False
        )
        self.rule = widgets.Dropdown(options=list(self._rules), description="rule")
        self.sliders = {
            name: self._slider(name, SCHEDULE[name], value)
            for name, value in zip(SCHEDULE, (2.0, 20, 500), strict=True)
        }
        self._rule_row = row()
        self.searcher = widgets.Dropdown(
            options=list(NAMED), value="nelder-mead", description="searcher", layout={"width": "210px"}
        )
        self.scope = widgets.Dropdown(options=["whole schedule", "first stage"], layout={"width": "140px"})
        self.code = widgets.HTML().add_class("qmcf-code")
        buttons = [
            widgets.Button(description=text, layout={"width": "90px"})
            for text in ("Pin", "Clear pins", "Tune")
        ]
        for button, action in zip(buttons, (self.pin, self.clear_pins, self.tune), strict=True):
            button.on_click(lambda _, action=action: action())
        self.children = (
            row(self.instance, self.name),
            row(self.rule),
            self._rule_row,
            row(*(self.sliders[name] for name in SCHEDULE)),
            row(*buttons[:2], self.searcher, self.scope, buttons[2], self.stop_button),
            self.image,
            self.status,
            self.code,
        )
        self._prepare_axes()
        self.instance.observe(self._change_instance, "value")
        self.name.observe(self._generate, "value")
        self.rule.observe(self._change_rule, "value")
        self._change_rule()

    @property
    def method(self) -> Restarted | PrimalDual:
        values = {name: _rounded(slider.value) for name, slider in self.sliders.items()}
        decay, stages, iterations = (values.pop(name) for name in SCHEDULE)
        rule = self._rules[self.rule.value].replace(
            **{name.removeprefix("rule "): x for name, x in values.items()}
        )
        if isinstance(rule, PrimalDual):  # it restarts by itself, and so takes only the same budget
            return rule.replace(iterations=round(stages) * round(iterations))
        return Restarted(rule, round(stages), round(iterations), decay)

    def pin(self) -> None:
        """Keep the present curve, to compare later ones with."""
        if self._curve is not None:
            self._pins = [*self._pins, self._curve][-MOST_PINS:]
            self._paint(self._draw)

    def clear_pins(self) -> None:
        self._pins = []
        self._paint(self._draw)

    def tune(self) -> None:
        """Search for better settings within the same number of iterations, and set the sliders to them."""
        instance, method, searcher, scope = (
            self.instance.value,
            self.method,
            self.searcher.value,
            self.scope.value,
        )

        if isinstance(method, PrimalDual):
            self._say("The primal-dual method tunes itself.")
            return

        def job(stop: threading.Event) -> None:
            self._say(f"Tuning with {searcher}…")
            dual, optimum = self._reference(instance)
            search: dict[str, Any] = {"searcher": searcher, "budget": TUNING_BUDGET, "stop": stop}
            if scope == "first stage":
                rules = tune_stages(dual.problem, method.rule, 1, method.iterations, **search).rules
                tuned = dataclasses.replace(method, rule=rules[0]) if rules else method
            else:
                total = max(2, method.stages * method.iterations)
                tuned = tune_schedule(dual.problem, method, total, optimum=optimum, tol=1e-12, **search)
            if self._is_current(stop):
                self._show_method(tuned)
                self._run(instance, self.method, stop)

        self._launch(job)

    def _slider(self, name: str, span: Range, value: float) -> Any:
        shape = {"description": name, "continuous_update": True, "layout": {"width": "300px"}}
        if span.scale == "log":
            form = ".0f" if name == "iterations" else ".4g"
            slider = widgets.FloatLogSlider(
                min=math.log10(span.low), max=math.log10(span.high), step=0.02, readout_format=form, **shape
            )
        elif span.scale == "near-one":  # tenths, then hundredths from 0.9, thousandths from 0.99, ...
            stops = {round(1 - k / 10**digits, digits) for digits in range(1, 7) for k in range(1, 11)}
            options = sorted({span.low, *(stop for stop in stops if span.low < stop <= span.high)})
            slider = widgets.SelectionSlider(options=options, **shape)
        elif name == "stages":
            slider = widgets.IntSlider(min=span.low, max=span.high, **shape)
        else:
            step = 10 ** round(math.log10((span.high - span.low) / 1000))
            slider = widgets.FloatSlider(
                min=span.low, max=span.high, step=step, readout_format=".4g", **shape
            )
        _set(slider, value)
        slider.observe(self._rerun, "value")
        return slider.add_class(f"qmcf-{name.replace(' ', '-')}")

    def _change_rule(self, _: Any = None) -> None:
        rule = self._rules[self.rule.value]
        own = {
            _key(name): self._slider(_key(name), span, getattr(rule, name))
            for name, span in rule.ranges().items()
        }
        self.sliders = own | {name: self.sliders[name] for name in SCHEDULE}
        self._rule_row.children = tuple(own.values())
        self.sliders["decay"].disabled = isinstance(rule, PrimalDual)
        self._rerun()

    def _change_instance(self, _: Any) -> None:
        self._pins, self._curve = [], None
        self._rerun()

    def _generate(self, _: Any) -> None:
        try:
            problem = netgen(self.name.value.strip())
        except qmcf.InputError as error:
            self._say(str(error))
            return
        source = f'qmcf.netgen("{problem.name}")'
        self._makers[source] = lambda: problem
        self._muted = True
        self.instance.options = list(self._makers)
        self.instance.value = source
        self._muted = False
        self._change_instance(None)

    def _show_method(self, method: Restarted) -> None:
        self._muted = True
        for name in method.rule.ranges():
            _set(self.sliders[_key(name)], getattr(method.rule, name))
        for name in SCHEDULE:
            _set(self.sliders[name], getattr(method, name))
        self._muted = False

    def _rerun(self, _: Any = None) -> None:
        if not self._muted:
            self._launch(lambda stop: self._run(self.instance.value, self.method, stop))

    def _reference(self, instance: str) -> tuple[Lagrangian, float]:
        if instance not in self._solved:
            problem = self._makers[instance]()
            self._solved[instance] = Lagrangian(problem), reference_optimum(problem)
        return self._solved[instance]

    def _run(self, instance: str, method: Restarted | PrimalDual, stop: threading.Event) -> None:
        self.code.value = f"<code>{html_text(_python_line(instance, method))}</code>"
        if isinstance(method, PrimalDual):
            rule, total, schedule = method, method.iterations or 0, f"{method.iterations} iterations"
        else:
            rule, total = method.rule, method.stages * method.iterations  # type: ignore[assignment]
            schedule = f"decay {method.decay:.3g}, {method.stages} × {method.iterations}"
        self._say(f"Running {total:,} iterations…")
        dual, optimum = self._reference(instance)
        with np.errstate(all="ignore"):
            run = ascend(dual, method, stop=stop.is_set)
        if not self._is_current(stop):
            return
        name = type(rule).__name__
        values = " ".join(f"{key} {getattr(rule, key):.4g}" for key in rule.ranges())
        label = as_text(f"{name}, {values}\n{schedule}")
        self.run = run
        self._curve = _Curve(
            run.history.iteration, relative_error(run.history.best, optimum), label, colour(name)
        )
        self._paint(self._draw)
        self._say(_outcome(run, optimum, stopped=run.iterations < total and stop.is_set()))

    def _prepare_axes(self) -> None:
        """A fixed layout and plain tick labels keep a redraw to a few hundredths of a second."""
        self.figure.set_layout_engine("none")
        axes = self.figure.axes[0]
        axes.set_position((0.1, 0.12, 0.56, 0.85))
        axes.set(yscale="log", xlabel="iterations", ylabel="relative error of the best L")
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:.0e}")

    def _draw(self) -> None:
        axes = self.figure.axes[0]
        for line in list(axes.lines):
            line.remove()
        spare = [
            shade for shade in PALETTE if shade != BLACK and (not self._curve or shade != self._curve.colour)
        ]
        for pin, shade in zip(self._pins, spare, strict=False):
            axes.plot(pin.iterations, pin.errors, "--", color=shade, label=f"{pin.label} (pinned)")
        if self._curve is not None:
            axes.plot(*self._curve[:2], color=self._curve.colour, linewidth=2, label=self._curve.label)
            axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize=7.5, labelspacing=0.9)
        axes.relim()
        axes.autoscale_view()


def tuning_bench(
    problem: Problem | None = None, rules: Rule | PrimalDual | Sequence[Rule | PrimalDual] = ()
) -> TuningBench:
    """Sliders for a restarted rule on this problem or a generated one.

    `rules` adds one's own, or `PrimalDual()`.
    """
    given: Any = rules if isinstance(rules, list | tuple) else [rules]
    own = [rule if isinstance(rule, PrimalDual) else Scheme(rule).rule for rule in given]
    if problem is not None:
        network_of(problem)
    bench = TuningBench(problem, own)
    bench.wait(None if problem is None or problem.arcs < 20_000 else 2.0)  # so that the still has a curve
    return bench


def _rounded(value: float) -> float:
    """To four digits, so that the line of Python is short and still repeats the run exactly."""
    return float(f"{value:.4g}") if not 0.9999 < value < 1 else value


def _key(parameter: str) -> str:
    """A rule may have a parameter named like one of the schedule's."""
    return f"rule {parameter}" if parameter in SCHEDULE else parameter


def _set(slider: Any, value: float) -> None:
    """Move a slider, and widen it first if it would not reach."""
    if isinstance(slider, widgets.FloatLogSlider):
        # The browser snaps to steps counted from the minimum, so that is put a whole number of them away.
        place, floor = (
            math.log10(max(value, 1e-300)),
            math.floor(slider.min / slider.step + 1e-6) * slider.step,
        )
        slider.max = max(slider.max, place)
        slider.min = min(place, floor + (place - floor) % slider.step)
    elif isinstance(slider, widgets.SelectionSlider):
        value = _rounded(value)
        slider.options = sorted({*slider.options, value})
    else:
        slider.max, slider.min = max(slider.max, value), min(slider.min, value)
    slider.value = value


def _python_line(instance: str, method: Restarted | PrimalDual) -> str:
    if isinstance(method, PrimalDual):
        return f"qmcf.ascend({instance}, qmcf.{method!r})"
    rule, name = method.rule, type(method.rule).__name__
    fields = [*getattr(rule, "__dataclass_fields__", {}), *rule.ranges()]
    values = ", ".join(
        f"{key}={getattr(rule, key)!r}" for key in dict.fromkeys(fields) if not key.startswith("_")
    )
    call = f"{name}({values})" if dataclasses.is_dataclass(rule) else f"{name}().replace({values})"
    prefix = "qmcf." if getattr(qmcf, name, None) is type(rule) else ""
    schedule = f"stages={method.stages}, iterations={method.iterations}, decay={method.decay!r}"
    return f"qmcf.ascend({instance}, qmcf.Restarted({prefix}{call}, {schedule}))"


def _outcome(run: Ascent, optimum: float, stopped: bool) -> str:
    error = float(relative_error(run.value, optimum))
    text = f"{'Stopped at' if stopped else 'After'} {run.iterations:,} iterations"
    text += f" in {1000 * run.seconds:,.0f} ms: L = {run.value:.12g}, relative error {error:.2e}."
    idle = int(np.count_nonzero(run.stage_values[1:] == run.stage_values[0]))
    if run.diverged:
        return f"{text} The run diverged: lower alpha."
    if idle > 1 and error > 1e-12:
        return f"{text} The first {idle} stages gained nothing: alpha starts too high."
    return text
