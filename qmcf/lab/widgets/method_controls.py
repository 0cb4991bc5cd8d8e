"""The controls that spell out a method: a menu of rules, the rule's sliders, and the schedule."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from qmcf.dual.primal_dual import PrimalDual
from qmcf.dual.rule_base import Range, Rule
from qmcf.dual.schemes import Restarted
from qmcf.lab.widgets.controls import NARROW, SCHEDULE, group, key, new_slider, rounded, rule_of, with_help
from qmcf.lab.widgets.openings import RULES
from qmcf.lab.widgets.panel import widgets
from qmcf.lab.widgets.trial import total_of

Setting = Rule | Restarted | PrimalDual
FIRST_SCHEDULE = {"stages": 20, "iterations": 500, "decay": 2.0}
PROTOCOLS = [("qmcf's", "qmcf"), ("the authors'", "authors")]


class MethodControls:
    """`changed` is called when a person moves a slider.

    The kernel's thread and the worker's both use this.
    """

    def __init__(self, given: Iterable[Setting], changed: Callable[[], None]) -> None:
        self._rules: dict[str, Any] = {}
        for rule in (*map(rule_of, given), *RULES):
            self._rules.setdefault(type(rule).__name__, rule)
        self._rule: Any = next(iter(self._rules.values()))  # it holds the fields that have no slider
        self._changed, self._decay = changed, FIRST_SCHEDULE["decay"]
        self._lock, self._quiet = threading.RLock(), threading.local()
        self.needs_step = False
        """Whether alpha is still to be taken from the instance."""
        self.menu = widgets.Dropdown(options=list(self._rules), description="rule", **NARROW)
        self.restarts = widgets.Checkbox(True, description="restart with a shorter step", indent=False)
        self.protocol = widgets.Dropdown(options=PROTOCOLS, description="protocol", **NARROW)
        self.sliders: dict[str, Any] = {}
        self._rule_box, self._schedule_box = widgets.VBox(), widgets.VBox()
        self._show_schedule(**FIRST_SCHEDULE)
        self.groups = (
            group("Step rule", self.menu, self._rule_box),
            group("Schedule", self.restarts, self._schedule_box, *with_help(self.protocol, "", "protocol")),
        )
        self.watch(changed, self.restarts, self.protocol)
        self.restarts.observe(lambda _: self._enable_decay(), "value")

    @property
    def method(self) -> Restarted | PrimalDual:
        with self._lock:
            values = {name: self._value(key(name), getattr(self._rule, name)) for name in self._rule.ranges()}
            rule, stages = self._rule.replace(**values), round(self.sliders["stages"].value)
            iterations = max(1, round(self.sliders["iterations"].value))
            if isinstance(rule, PrimalDual):  # it restarts by itself, and so takes only the same budget
                return rule.replace(iterations=stages * iterations, restarts=self.restarts.value)
            if not self.restarts.value:
                return Restarted(rule, 1, stages * iterations, 1.0, self.protocol.value)
            decay = max(1.0, self._value("decay", self._decay))
            return Restarted(rule, stages, iterations, decay, self.protocol.value)

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Changes that this thread makes to watched controls start nothing."""
        with self._lock:
            before, self._quiet.on = getattr(self._quiet, "on", False), True
            try:
                yield
            finally:
                self._quiet.on = before

    def watch(self, action: Callable[[], object], *controls: Any) -> None:
        for control in controls:
            control.observe(lambda _: getattr(self._quiet, "on", False) or action(), "value")

    def open_rule(self) -> None:
        """Show the menu's rule afresh. One of ours then waits for its first step."""
        with self.quietly():
            self.show_rule(rule := self._rules[self.menu.value])
            self.needs_step = any(rule is ours for ours in RULES)

    def show_rule(self, rule: Any) -> None:
        with self.quietly():
            name, spans = type(rule).__name__, rule.ranges()
            if name not in self._rules:
                self._rules[name] = rule
                self.menu.options = list(self._rules)
            own = {field: self._slider(key(field), spans[field], getattr(rule, field)) for field in spans}
            self.menu.value, self._rule, self.needs_step = name, rule, False
            schedule = {field: self.sliders[field] for field in SCHEDULE}
            self.sliders = {key(field): slider for field, slider in own.items()} | schedule
            self._rule_box.children = [part for field in own for part in with_help(own[field], name, field)]
            self._enable_decay()

    def show_decay(self, decay: float) -> None:
        with self.quietly():
            self._decay = decay
            self._show_schedule(decay=decay)

    def show(self, method: Setting) -> None:
        with self.quietly():
            self.show_rule(rule_of(method))
            if isinstance(method, Rule) or not method.iterations:
                return
            if isinstance(method, Restarted):
                self.protocol.value = method.protocol
            if isinstance(method, Restarted) and method.stages > 1:
                self.restarts.value, stages = True, method.stages
                self.show_decay(method.decay)
            else:  # the same budget, split so that it makes sense if restarts are turned on
                self.restarts.value = isinstance(method, PrimalDual) and method.restarts
                stages = max(k for k in range(1, 21) if method.iterations % k == 0)
            self._show_schedule(stages=stages, iterations=total_of(method) // stages)

    def _show_schedule(self, **values: float) -> None:
        """With new sliders, whose ends take in the values."""
        new = {name: self._slider(name, SCHEDULE[name], value) for name, value in values.items()}
        self.sliders = self.sliders | new
        parts = (with_help(self.sliders[name], "", name) for name in FIRST_SCHEDULE)
        self._schedule_box.children = [part for pair in parts for part in pair]
        self._enable_decay()

    def _slider(self, name: str, span: Range, value: float) -> Any:
        def moved() -> None:
            self.needs_step &= name != "alpha"
            self._changed()

        slider = new_slider(name, span, value)
        self.watch(moved, slider)
        return slider

    def _value(self, name: str, given: float) -> float:
        """A given value is kept to the last bit until its slider is moved."""
        value = self.sliders[name].value
        return given if abs(value - given) <= 1e-9 * abs(given) else rounded(value)

    def _enable_decay(self) -> None:
        self.sliders["decay"].disabled = isinstance(self._rule, PrimalDual) or not self.restarts.value
        self.protocol.disabled = isinstance(self._rule, PrimalDual)
