"""The network view: a slider over the stages, along which the imbalance drains away."""

import threading
from typing import Any

import numpy as np

from qmcf._support.jit import Floats
from qmcf.balance import excess_of
from qmcf.certificate import minimiser
from qmcf.dual.ascent import ascend
from qmcf.dual.lagrangian import Lagrangian
from qmcf.dual.primal_dual import PrimalDual
from qmcf.dual.rules import Nesterov
from qmcf.dual.schemes import Restarted, as_scheme, first_step
from qmcf.flows.projection import min_norm, tie_margin
from qmcf.lab.plots.network import Positions, draw_network, is_drawable, layout
from qmcf.lab.style import BLUE, VERMILION
from qmcf.lab.widgets.panel import Panel, row, widgets
from qmcf.problem import Problem, network_of
from qmcf.solution import Solution
from qmcf.solve import solve

STAGES = 24
TIE = 0.05  # a linear arc whose reduced cost is within this share of a typical cost may take any flow


class NetworkView(Panel):
    """See `network_view`. `imbalance` has the norm at each stage, then the solution's."""

    def __init__(
        self, solution: Solution, method: Restarted | PrimalDual | None, positions: Positions
    ) -> None:
        super().__init__(9.0, 4.6, "network")
        self.solution, problem = solution, solution.problem
        self._points = layout(problem, positions) if positions is not None or is_drawable(problem) else None
        self._potentials: Floats = np.empty((0, problem.nodes))
        self.imbalance: Floats = np.empty(0)
        if np.isfinite(solution.objective):
            self._dual = Lagrangian(problem)._finite
            # A method that would never end by itself stops once L is as good as the solution's.
            scheme = as_scheme(method or self._gentle_method())
            enough = solution.lower_bound - 1e-9 * max(1.0, abs(solution.objective))
            limits: Any = {} if isinstance(scheme, Restarted) else {"max_iter": 20_000, "target": enough}
            self._potentials = ascend(self._dual, scheme, **limits).stage_potentials
            flows = (self._flow(stage) for stage in range(len(self._potentials) + 1))
            self.imbalance = np.array(
                [np.linalg.norm(excess_of(network_of(problem), flow)) for flow in flows]
            )
        last = len(self._potentials)
        self.stage = widgets.IntSlider(last, max=last, description="stage", layout={"width": "500px"})
        self.stage.add_class("qmcf-stage")
        self.stage.observe(lambda _: self._launch(self._show), "value")
        self.children = (row(self.stage),) * (last > 0) + (self.image, self.status)
        self._show()

    def _gentle_method(self) -> Restarted:
        """Short stages, so that there is something to watch, down to a step that resolves linear costs."""
        problem, rule = self.solution.problem, Nesterov(beta=0.9)
        first = first_step(rule, self._dual) / 4
        last = first / 100
        if (problem.quadratic == 0).any() and network_of(problem).cost.any():
            linear = Lagrangian(self._dual.problem.replace(quadratic=0.0))
            last = min(last, first_step(rule, linear) / 3000)
        decay = (first / last) ** (1 / STAGES)
        return Restarted(rule.replace(alpha=first), STAGES, min(3 + problem.arcs // 8, 200), decay)

    def _flow(self, stage: int) -> Floats:
        if stage == len(self._potentials):
            return self.solution.flow
        net, potential = network_of(self._dual.problem), self._potentials[stage]
        ties = tie_margin(net, potential) <= TIE * np.abs(net.cost).sum() / max(1, len(net.cost))
        return min_norm(net, minimiser(net, potential), np.flatnonzero(ties))

    def _show(self, _: threading.Event | None = None) -> None:
        stage, solution = self.stage.value, self.solution
        self._paint(lambda: self._draw(stage))
        if stage < len(self._potentials):
            value = self._dual.value(self._potentials[stage])
            self._say(f"Stage {stage}: imbalance {self.imbalance[stage]:.3g}, L = {value:.10g}.")
        elif len(self._potentials):
            self._say(
                f"The solution ({solution.status}): cost {solution.objective:.10g}, gap {solution.gap:.1e}."
            )
        else:
            self._say(f"{solution.status.capitalize()}: {solution.message}.")

    def _draw(self, stage: int) -> None:
        self.figure.clear()
        last = len(self._potentials)
        if last == 0:
            draw_network(self.solution, self._points, self.figure.subplots())
            return
        graph, curve = self.figure.subplots(1, 2, width_ratios=(4, 1))
        iterate: dict[str, Any] = (
            {"flow": self._flow(stage), "potential": self._potentials[stage]} if stage < last else {}
        )
        draw_network(self.solution, self._points, graph, **iterate)
        curve.plot(self.imbalance, color=BLUE)
        curve.plot(stage, self.imbalance[stage], "o", color=VERMILION, markersize=8, clip_on=False)
        curve.set(xlabel="stage", ylabel="imbalance", ylim=(0, None))


def network_view(
    subject: Problem | Solution, method: Restarted | PrimalDual | None = None, positions: Positions = None
) -> NetworkView:
    """The network at each stage of a restarted method, ending with the certified solution.

    An infeasible problem shows its cut, an unbounded one its cycle, and a large one a summary.
    """
    solution = subject if isinstance(subject, Solution) else solve(subject, progress=False)
    return NetworkView(solution, method, positions)
