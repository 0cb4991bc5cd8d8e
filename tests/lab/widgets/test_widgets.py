import html
import re
from dataclasses import dataclass

import numpy as np
import pytest

import qmcf
from qmcf import lab

P = qmcf.random_problem(20, 80, singular=0.3)
AWKWARD = qmcf.Problem([0, 1], [1, 2], [1, 0, -1], 1, 1, node_labels=["$x^$", "<b>", "007"])


@dataclass(frozen=True)
class Own(qmcf.Rule):
    alpha: float = 0.05
    decay: float = qmcf.parameter(0.5, 0.0, 0.9)

    def step(self, mu, value, g, v):
        v = self.decay * v + self.alpha * g
        return mu + v, v


def repeated(bench):
    line = html.unescape(re.sub("</?code>", "", bench.code.value))
    return eval(line, {"qmcf": qmcf, "problem": P, "Own": Own})


def test_the_line_of_python_repeats_the_run_for_every_rule():
    bench = lab.tuning_bench(P, Own())
    assert set(bench.sliders) == {"alpha", "rule decay", "decay", "stages", "iterations"}
    bench.sliders["iterations"].value = 37
    for name in bench.rule.options:
        bench.rule.value = name
        bench.wait()
        assert type(bench.method.rule).__name__ == name
        assert repeated(bench).value == bench.run.value and bench.run.iterations == 20 * 37


def test_generating_pinning_and_diverging():
    bench = lab.tuning_bench()
    bench.name.value = "netgen-<b>"
    assert "not of the form" in bench.status.value and "<b>" not in bench.status.value
    bench.name.value = "netgen-200-1-1-b-b-ns-50"
    bench.wait()
    assert "netgen-200" in bench.code.value and repeated(bench).value == bench.run.value
    bench.pin()
    bench.sliders["alpha"].value, bench.sliders["decay"].value = 1e6, 1
    bench.wait()
    assert "diverged" in bench.status.value
    assert [np.isfinite(line.get_ydata()).all() for line in bench.figure.axes[0].lines] == [True, True]


@pytest.mark.parametrize(("scope", "searcher"), [("whole schedule", "hide"), ("first stage", "nelder-mead")])
def test_tuning_improves_the_run(scope, searcher):
    bench = lab.tuning_bench(P)
    bench.sliders["alpha"].value, bench.sliders["iterations"].value = 1e-5, 20
    bench.wait()
    before = bench.run.value
    bench.scope.value, bench.searcher.value = scope, searcher
    bench.tune()
    bench.wait()
    assert bench.run.value > before and repeated(bench).value == bench.run.value


def test_an_infeasible_problem_is_said_to_be():
    assert "infeasible" in lab.tuning_bench(AWKWARD.replace(upper=0.5)).status.value


def test_the_map_holds_each_settings_error():
    view = lab.parameter_map(P, points=3, ranges={"alpha": (0.01, 1)})
    assert view.x_values == pytest.approx([0.01, 0.1, 1])
    run = qmcf.ascend(P, qmcf.Restarted(qmcf.Nesterov(view.x_values[2], view.y_values[0]), 12, 200))
    optimum = qmcf.solve(P, tol=1e-12).objective
    assert view.errors[0, 2] == pytest.approx((optimum - run.value) / abs(optimum))
    with pytest.raises(qmcf.InputError, match="no parameter 'gamma'"):
        lab.parameter_map(P, y="gamma")


@pytest.mark.parametrize("p", [qmcf.grid_problem(5), qmcf.netgen(singular=330)], ids=["drawn", "summarised"])
def test_the_imbalance_drains_away(p):
    view = lab.network_view(p)
    assert view.imbalance[-2] < 0.05 * view.imbalance[0] and view.imbalance[-1] < 1e-9
    final = view.image.value
    view.stage.value = 0
    view.wait()
    assert view.image.value != final and "Stage 0" in view.status.value


def test_the_cut_is_marked_and_labels_stay_text():
    view = lab.network_view(AWKWARD.replace(upper=[9, 0.5]))
    axes = view.figure.axes[0]
    assert "007 cannot be served" in view.status.value
    assert "crosses the cut" in [text.get_text() for text in axes.get_legend().get_texts()]
    assert r"\$x^\$ (+1)" in [text.get_text() for text in axes.texts]
    assert view._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "p", [qmcf.Problem([], [], [0], []), qmcf.Problem([0], [0], [0], -1), qmcf.Problem([], [], [], [])]
)
def test_degenerate_networks_draw(p):
    assert lab.network_view(p).image.value
