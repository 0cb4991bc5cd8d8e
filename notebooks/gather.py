"""Build docs/reproduction.md from the verdicts in the executed notebooks: `python notebooks/gather.py`."""

import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qmcf._support.files import atomic_write

NOTEBOOKS = Path(__file__).resolve().parent
PAGE = NOTEBOOKS.parent / "docs" / "reproduction.md"
WORDS = ("reproduced", "partly", "not reproduced", "inconclusive")
INTRODUCTION = """\
# What reproduces

## What to conclude

**Miccinesi and Toloni**, "Deflected subgradient methods for a dual formulation of convex quadratic separable
min cost flow boxed problems". The main results hold. Halving the step at each restart halves the error,
momentum saves most of the iterations, and the counts on the authors' files agree with theirs. The method
scales well when no arc is linear. With linear arcs it is slow, and it is no rival to a good exact solver.
Their tuner stalls too early to support more than a falling step size, and the text on Tables 5 and 6
contradicts their own plots.

**Silva and Oliveira**, on orderings. Minimum degree leaves a factor about half as large as Reverse
Cuthill-McKee's, as they found. The cost in time is much smaller in our solver than in theirs.

**Gould and Scott**, on preconditioners. We have eight hard matrices, against their 83. On ours too,
incomplete Cholesky needs far fewer iterations than the diagonal, and a direct method is fastest where it
fits. The diagonal is not the quickest here, and it does not serve the late steps of a flow solver. Whether
incomplete Cholesky also beats the preconditioner RIF, our runs do not decide.

**HIDE**, on differential evolution. With the benchmark's full budget in 10 dimensions, HIDE loses to JADE.
The paper gives no parameter values, so this judges ours. Our runs in more dimensions are too short to decide.

## How to read the tables

Each row is a claim, tested in a notebook that gives the method. A claim is split into checks on the computed
numbers. It is **reproduced** if all hold, **partly** if some do, and **not reproduced** if none does. It is
**inconclusive** if it would rest on capped runs, on stages that stalled, or on a smaller budget than the
paper's.

A row comes from the notebook's default run, unless it is marked *recorded*. That is a longer run at full
size, on a two-core virtual machine, which `make record N=..` repeats. `make figures` runs the notebooks and
rebuilds this page.
"""


def page(folder: Path = NOTEBOOKS) -> str:
    """The page's text: one section for each notebook that has verdicts."""
    sections: list[str] = []
    tally: Counter[str] = Counter()
    for path in sorted(folder.glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        outputs = [output.get("metadata", {}) for cell in cells for output in cell.get("outputs", [])]
        rows = [_decisive(metadata["qmcf_verdict"]) for metadata in outputs if "qmcf_verdict" in metadata]
        tally.update(row["verdict"] for row in rows)
        if rows:
            lines = [
                f"## [{_title(cells) or path.stem}](../notebooks/{path.name})\n",
                "| Item | Claim | Paper | Here | Verdict |\n|---|---|---|---|---|",
                *(_row(row[key] for key in ("item", "claim", "paper", "ours", "verdict")) for row in rows),
            ]
            sections.append("\n".join(lines) + "\n")
    counts = ", ".join(f"{tally[word]} {word}" for word in WORDS)
    return "\n".join([INTRODUCTION, f"Of {tally.total()} claims: {counts}.\n", *sections])


def is_current() -> bool:
    """Whether the page says what the notebooks do."""
    return PAGE.exists() and PAGE.read_text(encoding="utf-8") == page()


def _decisive(row: dict[str, Any]) -> dict[str, Any]:
    """The recorded finding if there is one, and else the default run's."""
    if kept := row.get("recorded at full size"):
        return row | kept | {"ours": f"*Recorded.* {kept['ours']}"}
    return row | row["this run"]


def _title(cells: list[dict[str, Any]]) -> str:
    texts = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return next((text[2:].splitlines()[0] for text in texts if text.startswith("# ")), "")


def _row(texts: Iterable[str]) -> str:
    return "| " + " | ".join(" ".join(text.split()).replace("|", r"\|") for text in texts) + " |"


if __name__ == "__main__":
    with atomic_write(PAGE) as stream:
        stream.write(page().encode())
