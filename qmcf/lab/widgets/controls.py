"""The bench's sliders, with their lines of help, and the Python that their values stand for."""

import dataclasses
import math
from typing import Any

import qmcf
from qmcf._support.display import html_text
from qmcf._support.errors import require
from qmcf.dual.primal_dual import PrimalDual
from qmcf.dual.rule_base import ANY_STEP, Range
from qmcf.dual.schemes import Restarted
from qmcf.lab.widgets.panel import widgets
from qmcf.tuning.schedule import DECAYS

SCHEDULE = {"decay": DECAYS, "stages": Range(1, 60), "iterations": Range(1, 1e7, "log")}
NARROW: dict[str, Any] = {"style": {"description_width": "66px"}}
DECADES = 3  # that a step's slider reaches to either side of its first value
RELAXATION = "The share of the step that would just reach the optimum."
HELP = {
    "alpha": "The first step size. A long one hovers.",
    "Polyak alpha": RELAXATION,
    "CFM alpha": RELAXATION,
    "PrimalDual alpha": "The share of the longest stable step.",
    "Nesterov beta": "Momentum: the share of the last move that is kept.",
    "Adam beta": "The share of the mean subgradient that is kept.",
    "Adam gamma": "The share of the mean square of g that is kept.",
    "ScaledNesterov beta": "Momentum: the share of the mean subgradient that is kept.",
    "ScaledNesterov gamma": "The share of the mean square of g that is kept.",
    "RMSProp gamma": "The share of the mean square of g that is kept.",
    "CFM gamma": "How strongly a zigzag is straightened.",
    "PrimalDual reduction": "It restarts once its step has shrunk to this share.",
    "decay": "Each restart divides the step size by this.",
    "stages": "Each starts from the best point, with no memory.",
    "protocol": "The authors score Nesterov before its look-ahead.",
    "iterations": "In each stage. Longer stages reach more digits.",
}


class _LogSlider(widgets.FloatLogSlider):
    min: float
    max: float

    @require("traitlets", "lab").validate("value")
    def _validate_value(self, proposal: Any) -> float:
        """A value from Python widens the slider rather than being cut off."""
        value = max(proposal["value"], 1e-300)
        if (place := math.log10(value)) > self.max + 1e-9:
            self.max = place
        elif place < self.min - 1e-9:
            self.min = place
        return value


def new_slider(name: str, span: Range, value: float) -> Any:
    """Those that can be typed into have no stops, to which the browser would snap a value."""
    if span.scale == "log":
        place = math.log10(value := max(value, 1e-300))
        low, high = (place - DECADES, place + DECADES) if span == ANY_STEP else map(math.log10, span[:2])
        # No commas: the browser reads an edited "20,000" as 20.
        slider = _LogSlider(step=None, readout_format=".0f" if name == "iterations" else ".4g")
        slider.value = value
        slider.min, slider.max = min(low, place), max(high, place)
    elif span.scale == "near-one":  # tenths, then hundredths from 0.9, thousandths from 0.99, ...
        stops = {round(1 - k / 10**digits, digits) for digits in range(1, 7) for k in range(1, 11)}
        values = sorted({span.low, value, *(x for x in stops if span.low < x <= span.high)})
        slider = widgets.SelectionSlider(options=[(f"{x:.6g}", x) for x in values], value=value)
    elif name == "stages":
        slider = widgets.IntSlider(value, min=span.low, max=max(span.high, value))
    else:
        low, high = min(span.low, value), max(span.high, value)
        slider = widgets.FloatSlider(value, min=low, max=high, step=None, readout_format=".4g")
    slider.description, slider.style.description_width = name, NARROW["style"]["description_width"]
    return slider.add_class(f"qmcf-{name.replace(' ', '-')}")


def with_help(slider: Any, owner: str, name: str) -> list[Any]:
    text = HELP.get(f"{owner} {name}") or HELP.get(slider.description) or f"The field '{name}' of {owner}."
    return [slider, help_line(text)]


def help_line(text: str) -> Any:
    return widgets.HTML(html_text(text)).add_class("qmcf-help")


def group(title: str, *controls: Any) -> Any:
    return widgets.VBox([widgets.HTML(title).add_class("qmcf-heading"), *controls])


def key(parameter: str) -> str:
    """A rule may have a parameter named like one of the schedule's."""
    return f"rule {parameter}" if parameter in SCHEDULE else parameter


def rounded(value: float) -> float:
    """To four digits, so that the line of Python is short and still repeats the run exactly."""
    return float(f"{value:.4g}") if not 0.9999 < value < 1 else round(value, 12)


def rule_of(setting: Any) -> Any:
    """What holds the parameters that are not the schedule's."""
    return setting.rule if isinstance(setting, Restarted) else setting


def as_python(method: Restarted | PrimalDual) -> str:
    if isinstance(method, PrimalDual):
        return f"qmcf.{method!r}"
    rule, name = method.rule, type(method.rule).__name__
    fields = dict.fromkeys([*getattr(rule, "__dataclass_fields__", {}), *rule.ranges()])
    values = ", ".join(f"{field}={getattr(rule, field)!r}" for field in fields if not field.startswith("_"))
    call = f"{name}({values})" if dataclasses.is_dataclass(rule) else f"{name}().replace({values})"
    prefix = "qmcf." if getattr(qmcf, name, None) is type(rule) else ""
    schedule = f"stages={method.stages}, iterations={method.iterations}, decay={method.decay!r}"
    schedule += ', protocol="authors"' * (method.protocol == "authors")
    return f"qmcf.Restarted({prefix}{call}, {schedule})"
