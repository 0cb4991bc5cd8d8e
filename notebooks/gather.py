"""Build docs/reproduction.md from the verdicts in the executed notebooks: `python notebooks/gather.py`."""

import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qmcf._support.files import atomic_write

NOTEBOOKS = Path(__file__).resolve().parent
PAGE = NOTEBOOKS.parent / "docs" / "reproduction.md"
WORDS = ("reproduced", "partly", "not reproduced")
INTRODUCTION = """\
# What reproduces

Each row is a paper's claim, tested in a notebook, which gives the method. The main paper is Miccinesi and
Toloni, "Deflected subgradient methods for a dual formulation of convex quadratic separable min cost flow
boxed problems"; the notebooks on the companion papers name theirs.

A claim is split into checks on the computed numbers. It is **reproduced** if all hold, **partly** if some do,
and **not reproduced** if none does. Times were taken on two-core virtual machines.

`make figures` executes the notebooks and rebuilds this page. Where a notebook shows a table as recorded, its
verdict rests on that full-size run, which `make record N=..` repeats.
"""


def page(folder: Path = NOTEBOOKS) -> str:
    """The page's text: one section for each notebook that has verdicts."""
    sections: list[str] = []
    tally: Counter[str] = Counter()
    for path in sorted(folder.glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        outputs = [output.get("metadata", {}) for cell in cells for output in cell.get("outputs", [])]
        rows = [metadata["qmcf_verdict"] for metadata in outputs if "qmcf_verdict" in metadata]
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


def _title(cells: list[dict[str, Any]]) -> str:
    texts = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return next((text[2:].splitlines()[0] for text in texts if text.startswith("# ")), "")


def _row(texts: Iterable[str]) -> str:
    return "| " + " | ".join(" ".join(text.split()).replace("|", r"\|") for text in texts) + " |"


if __name__ == "__main__":
    with atomic_write(PAGE) as stream:
        stream.write(page().encode())
