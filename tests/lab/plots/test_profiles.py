import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from qmcf._support.errors import InputError
from qmcf.lab import performance_profile, performance_ratios, plot_profile

COSTS = pd.DataFrame({"a": [1, 6, np.nan, 5, np.inf], "b": [2, 2, 7, 5, np.nan]})


def test_profile_of_a_table_worked_by_hand():
    assert performance_ratios(COSTS)["a"].tolist() == [1, 3, np.inf, 1, np.inf]
    profile = performance_profile(COSTS)
    assert profile.index.tolist() == [1, 2, 3]
    assert profile["a"].tolist() == [0.4, 0.4, 0.6]
    assert profile["b"].tolist() == [0.6, 0.8, 0.8]


def test_a_tie_at_zero_is_a_win_and_total_failure_is_flat():
    assert performance_profile({"a": [0], "b": [0], "c": [None]}).loc[1].tolist() == [1, 1, 0]
    assert performance_profile({"a": [np.nan]})["a"].tolist() == [0]


@pytest.mark.parametrize(
    ("costs", "cause"),
    [({}, "at least one"), ({"a": [-1]}, "negative"), ({"a": ["x"]}, "numbers"), ([[0, 1]], "zero")],
)
def test_bad_tables_name_their_fault(costs, cause):
    with pytest.raises(InputError, match=cause):
        performance_profile(costs)


def test_plot_draws_each_curve_past_its_last_step_and_keeps_labels_as_text():
    figure = Figure()
    axes = plot_profile(COSTS.rename(columns={"a": r"$\oops$"}), figure.subplots())
    figure.draw_without_rendering()
    assert list(axes.lines[0].get_ydata()) == [0.4, 0.4, 0.6, 0.6]
    assert axes.get_xlim()[1] > 3
