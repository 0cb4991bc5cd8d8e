"""What every searcher promises, and what a plugged-in one gets for free."""

import threading

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from qmcf._support.errors import InputError
from qmcf.search import DE, HIDE, JADE, PSODE, NelderMead, minimize

POPULATION_METHODS = ["hide", "de", "jade", "psode", HIDE(first="global", hc=0.7, weight=0.5)]
METHODS = [*POPULATION_METHODS, "nelder-mead"]
every_method = pytest.mark.parametrize("method", METHODS, ids=str)


def bowl(x):
    return ((x - 1.5) ** 2).sum(axis=1)


def rastrigin(x):
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


class Spy:
    def __init__(self, f):
        self.f, self.batches = f, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.f(x)


@every_method
def test_finds_the_bottom_of_a_bowl(method):
    result = minimize(bowl, [(-5, 5)] * 6, method, 20_000)
    np.testing.assert_allclose(result.x, 1.5, atol=1e-6)


@every_method
def test_follows_rosenbrocks_valley(method):
    result = minimize(lambda x: scipy.optimize.rosen(x.T), [(-3, 3)] * 3, method, 40_000)
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


@every_method
def test_agrees_with_bounded_least_squares_when_walls_bind(method):
    rng = np.random.default_rng(5)
    matrix, target = rng.normal(size=(8, 4)), rng.normal(size=8) * 4
    peer = scipy.optimize.lsq_linear(matrix, target, bounds=(-1, 1), method="bvls")
    assert 0 < np.count_nonzero(peer.active_mask) < 4
    result = minimize(lambda x: ((x @ matrix.T - target) ** 2).sum(axis=1) / 2, [(-1, 1)] * 4, method, 20_000)
    assert result.value == pytest.approx(peer.cost, rel=1e-6)


@pytest.mark.parametrize("method", POPULATION_METHODS, ids=str)
def test_a_population_leaves_the_trap_that_holds_the_simplex(method):
    box, start = [(-5.12, 5.12)] * 2, [3.98, -3.98]
    assert minimize(rastrigin, box, NelderMead(step=0.01), 20_000, start=start).value > 30
    assert minimize(rastrigin, box, method, 20_000, start=start).value < 1e-8


@every_method
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    sides=st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(0, 1e6)), min_size=1, max_size=5),
    budget=st.integers(1, 300),
    seed=st.integers(0, 2**40),
)
def test_keeps_to_the_box_and_the_budget_and_reports_what_it_saw(method, sides, budget, seed):
    box = np.array([(low, low + width) for low, width in sides])
    spy = Spy(lambda x: -x[:, 0] + x[:, -1] / 3)  # the optimum is in a corner
    result = minimize(spy, box, method, budget, seed)
    points = np.vstack(spy.batches)
    assert np.all((box[:, 0] <= points) & (points <= box[:, 1]))
    assert result.evaluations == len(points) <= budget
    assert method == "nelder-mead" or len(points) == budget
    values, ends = spy.f(points), np.cumsum([len(batch) for batch in spy.batches])
    assert result.value == values.min() == spy.f(result.x[None])[0]
    np.testing.assert_array_equal(result.history["evaluations"], ends)
    np.testing.assert_array_equal(result.history["value"], np.minimum.accumulate(values)[ends - 1])


@pytest.mark.parametrize("kind", [DE, JADE, PSODE, HIDE])
def test_one_call_evaluates_a_whole_population(kind):
    spy = Spy(bowl)
    minimize(spy, [(-5, 5)] * 3, kind(population=20), 110)
    assert [len(batch) for batch in spy.batches] == [20] * 5 + [10]


@every_method
def test_a_seed_fixes_the_run(method):
    first, again, other = (minimize(rastrigin, [(-5, 5)] * 4, method, 200, seed) for seed in (3, 3, 4))
    np.testing.assert_array_equal(first.x, again.x)
    np.testing.assert_array_equal(first.history, again.history)
    assert first.value != other.value


@every_method
def test_nan_is_the_worst_value(method):
    def holed(x):
        return np.where(x[:, 0] > 1, np.nan, bowl(x))

    result = minimize(holed, [(-5, 5)] * 2, method, 10_000, start=[0.5, 0])
    np.testing.assert_allclose(result.x, [1, 1.5], atol=1e-3)
    assert minimize(lambda x: x[:, 0] * np.nan, [(0, 1)], method, 100).value == np.inf


@every_method
def test_a_function_may_spoil_its_input_and_reuse_its_output(method):
    buffer = np.empty(100)

    def careless(x):
        buffer[: len(x)] = bowl(x)
        x[:] = np.nan
        return buffer[: len(x)]

    box = [(-5, 5)] * 3
    np.testing.assert_array_equal(minimize(careless, box, method, 500).x, minimize(bowl, box, method, 500).x)


@every_method
def test_the_first_guess_is_evaluated_first(method):
    result = minimize(bowl, [(-2, 6), (1, 1)], method, 1, start=[2, 1])
    assert (result.x.tolist(), result.value) == ([2, 1], 0.5)


@every_method
def test_stops_after_the_call_in_which_the_event_was_set(method):
    stop, seen = threading.Event(), []

    def watch(snapshot):
        seen.append(snapshot)
        if len(seen) == 3:
            stop.set()

    result = minimize(bowl, [(-5, 5)] * 2, method, stop=stop, callback=watch)
    assert result.stopped and len(result.history) == 3
    assert (result.value, result.evaluations) == (seen[-1].value, seen[-1].evaluations)


def powell(search):
    cube = [(0, 1)] * search.dimension
    scipy.optimize.minimize(lambda x: search.evaluate([x])[0], search.start, method="Powell", bounds=cube)


def wraps_errors(search):
    try:
        powell(search)
    except BaseException as error:
        raise RuntimeError("as a compiled optimiser reports it") from error


@pytest.mark.parametrize("plug", [powell, wraps_errors])
def test_a_foreign_optimiser_plugs_in_and_is_held_to_the_budget(plug):
    np.testing.assert_allclose(minimize(bowl, [(-5, 5)] * 3, plug).x, 1.5, atol=1e-4)
    assert minimize(bowl, [(-5, 5)] * 3, plug, 7).evaluations == 7


def test_an_error_in_the_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, [(0, 1)], budget=5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\] is \(1, 0\)"),
        ({"bounds": [(0, 1), (0, np.inf)]}, r"bounds\[1\].*finite"),
        ({"bounds": [(0, None)]}, r"bounds\[0\]"),
        ({"bounds": [(-1e308, 1e308)]}, "finite width"),
        ({"bounds": (0, 1)}, "pair for each coordinate"),
        ({"bounds": []}, "pair for each coordinate"),
        ({"bounds": [(0, 1), (2,)]}, "pair for each coordinate"),
        ({"method": "cma"}, "unknown searcher 'cma'.*jade"),
        ({"method": JADE}, r"write JADE\(\)"),
        ({"method": HIDE(population=5)}, "5 leaders need a population larger"),
        ({"method": lambda search: None}, "without calling"),
        ({"method": lambda search: search.evaluate([[np.nan]])}, "NaN coordinate"),
        ({"method": lambda search: search.evaluate([0.5])}, r"\(k, 1\) array"),
        ({"budget": 0}, "budget"),
        ({"budget": 2.5}, "budget"),
        ({"seed": -1}, "seed"),
        ({"start": [2]}, "inside the bounds"),
        ({"start": [0, 0]}, "1 numbers"),
        ({"stop": True}, "threading.Event"),
        ({"f": 3}, "function"),
        ({"f": np.sum}, r"k real numbers.*shape \(\)"),
        ({"f": lambda x: None}, "returned None"),
        ({"f": lambda x: x[:, 0] * 1j}, "real numbers"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        minimize(**{"f": bowl, "bounds": [(0, 1)], "budget": 50} | change)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (DE, "population", 3),
        (DE, "weight", np.nan),
        (PSODE, "crossover", 2),
        (JADE, "elite", "a few"),
        (HIDE, "first", "both"),
        (HIDE, "leaders", 0),
        (NelderMead, "step", 0),
    ],
)
def test_a_bad_setting_is_named(kind, name, value):
    with pytest.raises(InputError, match=name):
        kind(**{name: value})
