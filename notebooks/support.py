"""What the notebooks share: instances, runs, figure files, recorded tables and verdicts."""

import functools
import importlib.util
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown, display
from matplotlib.figure import Figure

import qmcf
from qmcf._support.files import atomic_write
from qmcf.lab import sweep, use_style
from qmcf.lab.plots.convergence import reference_optimum as optimum_of  # noqa: F401
from qmcf.lab.plots.convergence import relative_error  # noqa: F401

FULL = os.environ.get("QMCF_SCALE") == "full"
HERE = Path(__file__).resolve().parent
RECORDED = HERE / "recorded"
HEADER = "# qmcf recorded table, version 1; rebuild with: "
THIS_RUN, FULL_SIZE = "this run", "recorded at full size"

use_style()


def instance(given: Any, otherwise: qmcf.Problem) -> qmcf.Problem:
    """The reader's own network: a Netgen name, a DIMACS file, a pair of CSV files, or a `Problem`."""
    if given is None or isinstance(given, qmcf.Problem):
        return otherwise if given is None else given
    if isinstance(given, tuple | list):
        return qmcf.read(*given)
    is_name = str(given).startswith("netgen-") and not Path(given).suffix
    return qmcf.netgen(given) if is_name else qmcf.read(given)


def real_data(name: str = "") -> Path:
    """A place among the public data sets. Only `make record` reads them."""
    if not os.environ.get("QMCF_DATA"):
        raise FileNotFoundError("recording this table needs QMCF_DATA; see docs/data.md")
    return Path(os.environ["QMCF_DATA"]) / name


def has(*packages: str) -> bool:
    """Whether these optional packages are installed. If one is not, the notebook says so."""
    missing = [name for name in packages if importlib.util.find_spec(name) is None]
    if missing and FULL:
        raise ImportError(f"recording needs {missing[0]}")
    for name in missing:
        text = f"*`{name}` is not installed, so what needs it is shown from the recorded run alone.*"
        display(Markdown(text), metadata={"qmcf_missing": name})
    return not missing


def needs(*packages: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a study that gives None without these packages."""
    return lambda run: lambda *given, **named: run(*given, **named) if has(*packages) else None


def if_run(use: Callable[..., Any]) -> Callable[..., Any]:
    """For a use of such a study's table, which then gives None too."""
    return functools.wraps(use)(lambda table, *more: None if table is None else use(table, *more))


def study(problems: Any, run: Callable[..., Any], workers: int | None = 0, **grid: Any) -> pd.DataFrame:
    """`run(problem, **setting)` for every problem and setting, computed afresh. An error stops the study."""
    table = sweep(problems, grid, run, workers=workers, cache=None, progress=False)
    if errors := [error for error in table.error if error]:
        raise RuntimeError(errors[0])
    return table.drop(columns=["error", "cached"])


def line_fit(x: Any, y: Any) -> tuple[float, float]:
    """The slope of the least-squares line, and the share R² of the variance that it explains."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if len(set(x)) < 2:
        return np.nan, np.nan
    return np.polyfit(x, y, 1)[0], np.corrcoef(x, y)[0, 1] ** 2 if np.ptp(y) else 0.0


def show(figure: Figure, name: str) -> None:
    """Display a figure, and write it as a file if QMCF_FIGURES names a folder."""
    if folder := os.environ.get("QMCF_FIGURES"):
        Path(folder).mkdir(parents=True, exist_ok=True)
        for kind in ("png", "pdf"):
            with atomic_write(Path(folder) / f"{name}.{kind}") as stream:
                figure.savefig(stream, format=kind, dpi=130)
    display(figure)
    plt.close(figure)


def recorded(name: str, make: Callable[[], pd.DataFrame] | None = None) -> pd.DataFrame:
    """A full-size result.

    Under `make record`, it is first made again. Its name starts with its notebook's.
    """
    path = RECORDED / f"{name}.csv"
    if FULL and make and name in (os.environ.get("QMCF_TABLES") or name).split():
        text = f"{HEADER}make record N={name[:2]}\n{make().to_csv(index=False, float_format='%.6g')}"
        with atomic_write(path) as stream:
            stream.write(text.encode())
    with open(path, encoding="utf-8") as stream:
        if not stream.readline().startswith(HEADER):
            raise ValueError(f"{name}.csv is not a recorded table of version 1")
        return pd.read_csv(stream, keep_default_na=False, na_values=[""])


def published(name: str) -> pd.DataFrame:
    """A paper's own values."""
    return pd.read_csv(HERE / "published" / f"{name}.csv", comment="#")


def side_by_side(summary: Callable[[Any], Any], live: Any, kept: Any, axis: int = 0) -> pd.DataFrame:
    """One summary of this run and of the recorded one, each under its label."""
    tables = {THIS_RUN: live, FULL_SIZE: kept}
    return pd.concat({label: summary(t) for label, t in tables.items() if t is not None}, axis=axis)


class Finding(NamedTuple):
    """What one run says about a claim."""

    text: str
    checks: Sequence[Any]
    """The claim's parts, each true or false of the run."""
    doubt: str = ""
    """Why the run cannot decide, if it cannot: it was capped, it stalled, or it was smaller than the paper's.
    """

    @property
    def word(self) -> str:
        if self.doubt:
            return "inconclusive"
        return "reproduced" if all(self.checks) else "partly" if any(self.checks) else "not reproduced"


def verdict(
    item: str, claim: str, paper: str, live: Finding | None, kept: Finding | None = None, timed: bool = False
) -> None:
    """Display what this run finds, and beside it the recorded run. `timed` says that it rests on a clock.

    The findings also travel in the output's metadata, for the tests and for `docs/reproduction.md`.
    """
    lines, row = [f"**{item}.** {claim}.\n", f"- *The paper:* {paper}."], {}
    for label, finding in ((THIS_RUN, live), (FULL_SIZE, kept)):
        if finding is not None:
            text = finding.text + (
                f". That decides nothing, because {finding.doubt}" if finding.doubt else ""
            )
            lines.append(f"- *{label.capitalize()}:* **{finding.word}**. {text}.")
            row[label] = {"ours": text, "verdict": finding.word, "checks": list(map(bool, finding.checks))}
    about = {"item": item, "claim": claim, "paper": paper, "timed": timed}
    display(Markdown("\n".join(lines)), metadata={"qmcf_verdict": about | row})
