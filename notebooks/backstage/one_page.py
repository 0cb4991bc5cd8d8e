"""For notebook 1b: a picture, and a stopwatch."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from support import show

from qmcf._support.compiling import clock

SHORT, LONG = 5, 500  # steps in a stage


def draw_pair(prices: np.ndarray, values: Sequence[float], slopes: Sequence[float]) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3))
    left.plot(prices, values)
    left.axhline(4, color="black", ls="--", lw=1, label="the least cost")
    left.set(xlabel="price at the far node", title="the lower bound $L$")
    left.legend(loc="lower right")
    right.plot(prices, slopes, ".", ms=2)
    right.axhline(0, color="black", lw=1)
    right.set(xlabel="price at the far node", title="its slope $g$: the units that are missing there")
    show(figure, "one-page-kink")


def compare(page: Callable[..., Any], package: Callable[..., Any], rules: Iterable[Any], least: float) -> Any:
    """Each of the two gives L after every stage, from a rule and a stage length."""
    rows = {}
    for rule in rules:
        apart = np.abs(page(rule, SHORT) - package(rule, SHORT)).max() / abs(least)
        row, seconds = {(f"t = {SHORT}", "L differs by"): f"{apart:.0e}"}, []
        for name, run in (("this page", page), ("qmcf", package)):
            start, last = clock(), run(rule, LONG)[-1]
            seconds.append(clock() - start)
            row[f"t = {LONG}", f"error, {name}"] = f"{(least - last) / abs(least):.1e}"
        rows[rule.__name__] = row | {(f"t = {LONG}", "times faster"): f"{seconds[0] / seconds[1]:.0f}"}
    return pd.DataFrame(rows).T
