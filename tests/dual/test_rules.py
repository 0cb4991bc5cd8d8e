from dataclasses import dataclass

import numba
import numpy as np
import pytest
from independent import assert_interval, assert_optimal, incidence

import qmcf

P = qmcf.random_problem(12, 40, singular=0.3, seed=1)
P = P.replace(
    cost=P.cost + np.linspace(0.01, 0.02, 40)
)  # no exact ties, which rounding could break either way
E = incidence(P)
TARGET = 50.0


def oracle(mu):
    reduced = P.cost + E.T @ mu
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.clip(np.nan_to_num(-reduced / P.quadratic), P.lower, P.upper)
    return x @ (P.quadratic * x / 2 + reduced) - mu @ P.supply, E @ x - P.supply


def textbook(rule, steps):
    """Each rule as the literature writes it; L at each point where the oracle is called."""
    mu, v, s, values = np.zeros(P.nodes), np.zeros(P.nodes), np.zeros(P.nodes), []
    seen = []
    for k in range(1, steps + 1):
        value, g = oracle(mu + rule.beta * v if isinstance(rule, qmcf.Nesterov) else mu)
        values.append(value)
        match rule:
            case qmcf.StepLength():
                mu = mu + rule.alpha / k**rule.power * g / np.linalg.norm(g)
            case qmcf.StepSize():
                mu = mu + rule.alpha / k**rule.power * g
            case qmcf.Polyak():
                mu = mu + rule.alpha * (TARGET - value) / (g @ g) * g
            case qmcf.CFM():
                v = g - (rule.gamma * (v @ g) / (v @ v) * v if v @ g < 0 else 0)
                mu = mu + rule.alpha * (TARGET - value) / (v @ v) * v
            case qmcf.Adagrad():
                s = s + g * g
                mu = mu + rule.alpha * g / np.sqrt(s)
            case qmcf.RMSProp():
                s = rule.gamma * s + (1 - rule.gamma) * g * g
                mu = mu + rule.alpha * g / np.sqrt(s)
            case qmcf.ScaledNesterov():  # as weighted means of all the subgradients so far
                seen.append(g)
                ahead = np.average([*seen, g], 0, rule.beta ** np.arange(k, -1, -1))
                square = np.average(np.square(seen), 0, rule.gamma ** np.arange(k - 1, -1, -1))
                mu = mu + rule.alpha * ahead / np.sqrt(square)
            case qmcf.Adam():
                v, s = rule.beta * v + (1 - rule.beta) * g, rule.gamma * s + (1 - rule.gamma) * g * g
                mu = mu + rule.alpha * v / (1 - rule.beta**k) / np.sqrt(s / (1 - rule.gamma**k))
            case qmcf.Nesterov():
                v = rule.beta * v + rule.alpha * g
                mu = mu + v
    return values


RULES = [
    qmcf.StepSize(0.02),
    qmcf.StepSize(0.1, power=0.5),
    qmcf.StepLength(0.3),
    qmcf.StepLength(1, power=1),
    qmcf.Polyak(1.5, TARGET),
    qmcf.CFM(0.5, 1.5, TARGET),
    qmcf.Adagrad(0.5),
    qmcf.RMSProp(0.1, 0.8),
    qmcf.Adam(0.1, 0.7, 0.9),
    qmcf.Nesterov(0.01, 0.9),
    qmcf.ScaledNesterov(0.1, 0.7, 0.9),
]


@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_each_rule_follows_its_equations(rule):
    class ThroughPython(type(rule)):
        def step(self, *arguments):
            return super().step(*arguments)

    expected = textbook(rule, 25)
    for form in (rule, ThroughPython(**vars(rule))):
        history = qmcf.ascend(P, form, max_iter=25).history
        assert history.value == pytest.approx(expected, rel=1e-9)
        assert history.best == pytest.approx(np.maximum.accumulate(expected), rel=1e-9)
        assert history.norm[0] == pytest.approx(np.linalg.norm(oracle(np.zeros(P.nodes))[1]))


@dataclass(frozen=True)
class HeavyBall(qmcf.Rule):
    alpha: float = 0.1
    beta: float = qmcf.parameter(0.9, 0.0, 0.999)

    def step(self, mu, value, g, velocity):
        velocity = self.beta * velocity + self.alpha * g
        return mu + velocity, velocity


PROBLEMS = [qmcf.random_problem(20, 90, singular=share) for share in (0, 0.5, 1)]
METHODS = ["rsg", "rnm", "snm", "adagrad", "rmsprop", "adam", "polyak", "cfm"]


@pytest.mark.parametrize("p", PROBLEMS, ids=lambda p: p.name)
@pytest.mark.parametrize(
    "method", [*METHODS, qmcf.AutoRestarted(HeavyBall()), qmcf.Restarted(HeavyBall(), 30, 300)]
)
def test_every_method_closes_the_gap(method, p):
    assert_optimal(p, qmcf.solve(p, method, 1e-3 if method in ("polyak", "cfm") else 1e-5), 1e-3)


def test_restarts_halve_the_step_and_begin_at_the_best_point():
    run = qmcf.ascend(P, qmcf.Restarted(qmcf.Nesterov(1, 0.9), stages=4, iterations=10, decay=2))
    assert run.iterations == 40 and list(run.history.stage) == list(np.repeat([1, 2, 3, 4], 10))
    assert list(run.history.step[::10]) == [1, 0.5, 0.25, 0.125]
    assert list(run.history.value[::10]) == list(run.stage_values[:-1])
    assert [oracle(mu)[0] for mu in run.stage_potentials] == pytest.approx(run.stage_values)


def test_a_preset_does_not_depend_on_units():
    p = qmcf.netgen(singular=330)
    scaled = p.replace(cost=p.cost * 2**20, quadratic=p.quadratic * 2**20)
    assert qmcf.solve(p, "rnm", 1e-5).iterations == qmcf.solve(scaled, "rnm", 1e-5).iterations


def test_conjugate_ascent_converges_only_where_the_dual_is_smooth():
    assert_optimal(PROBLEMS[0], qmcf.solve(PROBLEMS[0], "conjugate", 1e-10))
    jammed = qmcf.solve(PROBLEMS[2], "conjugate", max_iter=300)
    assert_interval(PROBLEMS[2], jammed)
    assert jammed.gap > 1e-5


@pytest.mark.parametrize("seed", range(10))
def test_the_line_search_is_exact(seed):
    dual, rng = qmcf.Lagrangian(P), np.random.default_rng(seed)
    mu = rng.normal(size=P.nodes)
    direction = dual.subgradient(mu) + rng.normal(size=P.nodes)
    t = dual.line_search(mu, direction)
    slopes = [oracle(mu + t * factor * direction)[1] @ direction for factor in (1 - 1e-9, 1 + 1e-9)]
    assert slopes[0] >= 0 >= slopes[1]


def test_the_ergodic_average_is_the_weighted_mean_of_the_flows():
    dual, mu, flows = qmcf.Lagrangian(P), np.zeros(P.nodes), []
    for k in range(1, 21):
        flows.append(dual.flow(mu))
        mu = mu + 0.1 / k * dual.subgradient(mu)
    method = qmcf.Ergodic(qmcf.StepSize(0.1, power=1), power=2)
    expected = np.average(flows, axis=0, weights=np.arange(1, 21) ** 2)
    assert qmcf.ascend(P, method, max_iter=20).average == pytest.approx(expected)
    assert_optimal(P, qmcf.solve(P, method.__class__(qmcf.StepSize(1, power=1), 2), 1e-2), 1e-2)


def test_the_eps_box_frees_only_linear_arcs_near_a_tie():
    p = qmcf.Problem([0, 0, 0], [1, 1, 1], [1, -1], [1, 2, 1], [0, 0, 4], 0, 5)
    lower, upper = qmcf.Lagrangian(p).box([0, 1.2], eps=0.5)
    assert lower == pytest.approx([0, 0, 0.05]) and upper == pytest.approx([5, 0, 0.05])
    assert qmcf.Lagrangian(p).box([0, 1.2])[0][0] == 5


def test_history_is_thinned():
    history = qmcf.ascend(P, qmcf.Restarted(qmcf.StepSize(), 4, 250_001)).history
    assert len(history) < 9000 and list(history.iteration[:1000]) == list(range(1, 1001))
    assert {250_001, 1_000_004} <= set(history.iteration)
    assert (np.diff(history.iteration) > 0).all() and (np.diff(history.time) >= 0).all()


def test_an_overflow_is_reported_and_the_best_point_kept():
    s = qmcf.solve(P, qmcf.StepSize(1e307))
    assert s.status == "stalled" and "diverged" in s.message
    assert_interval(P, s)
    assert qmcf.ascend(P, qmcf.StepSize(1e6), max_iter=50).diverged
    assert not qmcf.ascend(P, qmcf.StepSize(0.01), max_iter=50).diverged


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="there is only one thread")
def test_a_run_is_the_same_on_one_thread_and_on_two():
    dual, runs = qmcf.Lagrangian(qmcf.netgen(arcs=2**17, singular=40_000)), []
    for threads in (1, 2):
        numba.set_num_threads(threads)
        runs.append(qmcf.ascend(dual, qmcf.Nesterov(), max_iter=30))
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    assert runs[0].potential.tobytes() == runs[1].potential.tobytes()
    assert runs[0].history.value.tobytes() == runs[1].history.value.tobytes()
    assert runs[0].value == pytest.approx(dual.value(runs[0].potential), rel=1e-12)


def test_faulty_rules_are_named():
    class Short(HeavyBall):
        def step(self, mu, value, g, state):
            return mu[1:], state

    class Stateless(HeavyBall):
        def step(self, mu, value, g, state):
            return mu

    for make, message in [
        (lambda: qmcf.ascend(P, Short(), max_iter=2), "has 11 entries where 12"),
        (lambda: qmcf.ascend(P, Stateless(), max_iter=2), "must return a pair"),
        (lambda: qmcf.Nesterov(beta=1), r"beta must be in \[0, 1\)"),
        (lambda: qmcf.Nesterov(alpha=-1), "alpha must be"),
        (lambda: qmcf.StepSize(power="half"), "power must be"),
        (lambda: qmcf.Restarted(qmcf.Nesterov(), stages=0), "stages must be"),
        (lambda: qmcf.Restarted("rnm"), "not a step rule"),
        (lambda: qmcf.ascend(P, "rnm"), "give max_iter"),
    ]:
        with pytest.raises(qmcf.InputError, match=message):
            make()


def test_a_preset_recovers_from_a_first_step_that_is_far_too_long():
    p = qmcf.netgen(arcs=2**15, singular=2**15)  # each node has so many arcs that L falls off a cliff
    assert qmcf.solve(p, "rnm", 1e-2, max_iter=12_000, progress=False).status == "optimal"
