"""A rule of one's own runs compiled when that pays, and means the same either way."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from numba.core import event

import qmcf

P = qmcf.random_problem(12, 40, singular=0.3, seed=1)
LONG = 100_000
DAMPING = 0.5


def heavy_ball():
    @dataclass(frozen=True)
    class HeavyBall(qmcf.Rule):
        alpha: float = 0.01
        beta: float = qmcf.parameter(0.9, 0.0, 0.999)

        def step(self, mu, value, g, velocity):
            velocity = self.beta * velocity + self.alpha * g
            return mu + DAMPING * velocity, velocity

    return HeavyBall()


def test_a_short_run_compiles_nothing_and_a_long_one_serves_later_runs():
    rule = heavy_ball()
    qmcf.ascend(P, heavy_ball(), 5)
    with event.install_recorder("numba:compile") as compiled:
        short = qmcf.ascend(P, rule, 2000)
    assert not compiled.buffer and short.engine == "Python: the run is too short to repay compiling"
    assert qmcf.ascend(P, rule, LONG).engine == "compiled"
    again = qmcf.ascend(P, rule, 2000)
    assert again.engine == "compiled" and (again.history.value == short.history.value).all()
    assert qmcf.ascend(P, rule.replace(beta=0.5), 10).history.value[-1] != short.history.value[9]


def test_an_edit_takes_effect_at_once(monkeypatch):
    rule = heavy_ball()
    before = qmcf.ascend(P, rule, LONG).history.value[1]
    monkeypatch.setitem(globals(), "DAMPING", 1.0)
    plain = qmcf.ascend(P, qmcf.StepSize(0.01), 3).history.value
    assert qmcf.ascend(P, rule, 3).history.value[1] == plain[1] != before
    monkeypatch.setattr(type(rule), "step", lambda self, mu, value, g, state: (mu, state))
    assert (qmcf.ascend(P, rule, 3).history.value == plain[0]).all()


class KeepsItsArguments(qmcf.Rule):
    alpha = 0.01

    def step(self, mu, value, g, previous):
        mu += self.alpha * (g + previous) / 2
        return mu, g


def test_a_rule_may_keep_and_change_its_arguments():
    in_python = qmcf.ascend(P, KeepsItsArguments(), 500)
    assert qmcf.ascend(P, KeepsItsArguments(), LONG).engine == "compiled"
    assert (qmcf.ascend(P, KeepsItsArguments(), 500).history.value == in_python.history.value).all()


class WithHelper(qmcf.Rule):
    alpha = 0.01

    def size(self):
        return self.alpha

    def step(self, mu, value, g, state):
        return mu + self.size() * g, state


class WithDict(WithHelper):
    def start(self, dual):
        return {"calls": []}


class Noisy(qmcf.Rule):
    alpha = 0.01

    def step(self, mu, value, g, state):
        return mu + self.alpha * np.random.rand() * g, state  # noqa: NPY002


class WithBigIntegers(qmcf.Rule):
    alpha = 0.01

    def start(self, dual):
        return 70

    def step(self, mu, value, g, power):
        return mu + self.alpha * (2**power / 2.0**power) * g, power


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (WithHelper(), "size"),
        (WithDict(), "state"),
        (Noisy(), "random"),
        (WithBigIntegers(), "another point"),
    ],
)
def test_what_cannot_be_compiled_runs_in_python_and_says_why(rule, reason):
    run = qmcf.ascend(P, rule, LONG)
    assert run.engine.startswith("Python: ") and reason in run.engine
    assert run.iterations == LONG and run.value == pytest.approx(qmcf.solve(P).objective, rel=1e-2)


def test_built_in_rules_stay_cached_between_processes():
    script = """if True:
        import qmcf
        from numba.core import event
        with event.install_recorder("numba:compile") as compiled:
            for rule in (qmcf.Nesterov(), qmcf.Adam(1, 0.5), qmcf.Polyak(), qmcf.CFM(target=1)):
                assert qmcf.ascend(qmcf.netgen(), rule, 5).engine == "compiled"
        print(len(compiled.buffer))"""
    runs = [subprocess.run([sys.executable, "-c", script], check=True, capture_output=True) for _ in range(2)]
    assert int(runs[1].stdout) == 0
