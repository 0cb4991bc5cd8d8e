"""What the notebooks share: their size, the real data, figure files, recorded tables and verdicts."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from qmcf._support.files import atomic_write
from qmcf.lab import use_style

FULL = os.environ.get("QMCF_SCALE") == "full"
DATA = Path(os.environ["QMCF_DATA"]) if FULL and os.environ.get("QMCF_DATA") else None
"""The real data sets. Only a full-size run reads them, so the default run is the same for everybody."""

RECORDED = Path(__file__).parent / "recorded"
HEADER = "# qmcf recorded table, version 1; rebuild with: "

use_style()


def show(figure: Figure, name: str) -> None:
    """Display a figure, and write it as a file if QMCF_FIGURES names a folder."""
    if folder := os.environ.get("QMCF_FIGURES"):
        Path(folder).mkdir(parents=True, exist_ok=True)
        for kind in ("png", "pdf"):
            with atomic_write(Path(folder) / f"{name}.{kind}") as stream:
                figure.savefig(stream, format=kind, dpi=130)
    display(figure)
    plt.close(figure)


def record(name: str, table: pd.DataFrame) -> None:
    """Keep the result of a full-size run. A name starts with its notebook's number: `03-restarts`."""
    if FULL:
        command = f"{'QMCF_DATA=... ' if DATA else ''}make record N={name[:2]}"
        text = f"{HEADER}{command}\n{table.to_csv(index=False, float_format='%.6g')}"
        with atomic_write(RECORDED / f"{name}.csv") as stream:
            stream.write(text.encode())


def recorded(name: str) -> pd.DataFrame:
    """Load a full-size result, and label it as recorded."""
    with open(RECORDED / f"{name}.csv", encoding="utf-8") as stream:
        header = stream.readline().strip()
        if not header.startswith(HEADER):
            raise ValueError(f"{name}.csv is not a recorded table of version 1")
        display(Markdown(f"*Recorded at full size* (`{header.removeprefix(HEADER)}`):"))
        return pd.read_csv(stream, keep_default_na=False, na_values=[""])


def verdict(item: str, claim: str, paper: str, ours: str, checks: list[bool]) -> str:
    """Display and return "reproduced" if every check holds, "partly" if some do, else "not reproduced".

    The row travels in the output's metadata, from where `docs/reproduction.md` is built.
    """
    word = "reproduced" if all(checks) else "partly" if any(checks) else "not reproduced"
    row = {"item": item, "claim": claim, "paper": paper, "ours": ours, "verdict": word}
    text = f"**Verdict on {item}: {word}.** {claim}. *Paper:* {paper}. *Here:* {ours}."
    display(Markdown(text), metadata={"qmcf_verdict": row})
    return word
