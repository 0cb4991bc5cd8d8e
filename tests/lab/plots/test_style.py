import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import qmcf
from qmcf import lab
from qmcf.cli import main

P = qmcf.grid_problem(3)
NAMES = [f"method {k}" for k in range(10)]


@pytest.fixture(autouse=True)
def matplotlibs_own_settings():
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        yield
    plt.close("all")


def ten_curves():
    axes = None
    for name in NAMES:
        axes = lab.plot_convergence(qmcf.solve(P, "rnm", max_iter=100, tol=0), axes=axes, label=name)
        axes.axvline(5, label="_a reader's own line")
    return axes


def ten_profiles():
    return lab.plot_profile(pd.DataFrame(1 + np.random.default_rng(0).random((6, 10)), columns=NAMES))


def ten_entrants():
    return lab.Race(pd.DataFrame({"problem": "p", "method": NAMES, "error": 0.1, "linear": 0})).plot()


@pytest.mark.parametrize("draw", [ten_curves, ten_profiles, ten_entrants])
def test_ten_methods_differ_in_colour_and_also_without_it(draw):
    lines = [line for line in draw().lines if line.get_label() in NAMES]
    assert len({line.get_color() for line in lines}) == 10
    assert len({(line.get_linestyle(), line.get_marker()) for line in lines}) == 10


def test_a_users_own_look_wins():
    run = qmcf.solve(P, "rnm", tol=1e-3)
    (line,) = lab.plot_convergence(run, ls=":", c="red", ms=9).lines
    assert (line.get_linestyle(), line.get_color(), line.get_markersize()) == (":", "red", 9)
    axes = lab.plot_convergence(run, color=np.array([0.1, 0.2, 0.3]))
    assert lab.plot_convergence(run, axes=axes).lines[1].get_color() == lab.colour("rnm")


def has_truetype_alone(path):
    return b"/FontFile2" in path.read_bytes() and b"/Type3" not in path.read_bytes()


@pytest.mark.parametrize("draw", [ten_profiles, ten_entrants, lambda: lab.draw_network(P)])
def test_our_plots_embed_truetype_and_leave_the_settings_alone(draw, tmp_path):
    draw().figure.savefig(tmp_path / "plot.pdf")
    assert has_truetype_alone(tmp_path / "plot.pdf") and matplotlib.rcParams["pdf.fonttype"] == 3


def test_so_do_the_command_and_any_figure_in_our_style(tmp_path):
    assert main(["solve", "netgen-100-1-1-a-a-ns", "--plot", str(tmp_path / "command.pdf")]) == 0
    plt.subplots()[0].savefig(tmp_path / "before.pdf")
    lab.use_style()
    plt.subplots()[0].savefig(tmp_path / "after.pdf")
    found = [has_truetype_alone(tmp_path / f"{name}.pdf") for name in ("command", "before", "after")]
    assert found == [True, False, True]
