"""Build docs/reproduction.md and its pictures from the executed notebooks: `python notebooks/gather.py`."""

import base64
import io
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from qmcf._support.files import atomic_write

NOTEBOOKS = Path(__file__).resolve().parent
PAGE = NOTEBOOKS.parent / "docs" / "reproduction.md"
MARKS = {"reproduced": "✓", "partly": "◐", "not reproduced": "✗", "inconclusive": "?"}
MAIN, COMPANIONS = "Miccinesi and Toloni", {"09": "Silva and Oliveira", "10": "Gould and Scott", "11": "HIDE"}
THUMBNAIL, ACROSS = (240, 110), 5  # so that the scorecard fits one screen
IN_THE_README = ("figure-04", "figure-08")
CONCLUSIONS = """\
## What to conclude

**Miccinesi and Toloni**, "Deflected subgradient methods for a dual formulation of convex quadratic separable
min cost flow boxed problems". Halving the step at each restart halves the error, momentum saves most of the
iterations, and the counts on the authors' files agree with theirs. Under their own protocol, the tuner's step
falls as they drew it. But Nesterov's momentum is the best rule only when every arc is linear; on mixed
networks a scale for each node matters more. The method scales well when no arc is linear, and otherwise it is
no rival to a good exact solver. Figure 7 probably has the wrong caption, and the text on Tables 5 and 6
contradicts their own plots.

**Silva and Oliveira**, on orderings. Minimum degree leaves a factor about half as large as Reverse
Cuthill-McKee's, as they found. The cost in time is much smaller in our solver than in theirs.

**Gould and Scott**, on preconditioners. We have eight hard matrices, against their 83, so most comparisons of
time could be chance. On ours too, incomplete Cholesky needs fewer iterations than the diagonal. The diagonal
does not serve the late steps of a flow solver.

**HIDE**, on differential evolution. With the benchmark's full budget in 10 and 30 dimensions, HIDE loses to
JADE. The paper gives no parameter values, so this judges ours. Our runs in more dimensions are too short.

## How to read the tables

Each row is a claim, tested in a notebook that gives the method and says what the numbers mean. A claim is
**reproduced** if it holds with all its details, **partly** if only a detail fails, and otherwise **not
reproduced**. It is **inconclusive** if it would rest on capped runs, on a smaller budget than the paper's, or
on a split that could be chance. A pair such as 7–1 counts wins and losses.

A claim about random networks is tried on ten seeds, and its numbers are their medians. It is then reproduced
if all of it holds on at least eight, and not reproduced if its main part holds on at most one. Anything
between is partly reproduced.

The numbers are those of a notebook's recorded run where it has one, on a two-core virtual machine.
`make record N=03` repeats the recorded runs of notebook 3, and `make figures` rebuilds this page.
"""


def page(folder: Path = NOTEBOOKS) -> str:
    """The scorecard, the conclusions, and a section for each notebook that has verdicts."""
    sections: list[str] = []
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    figures: dict[tuple[int, str], list[str]] = defaultdict(list)
    for path in sorted(folder.glob("*.ipynb")):
        cells, link = _cells(path), f"../notebooks/{path.name}"
        rows = [_decisive(row) for o in _outputs(cells) for row in o["metadata"].get("qmcf_verdicts", ())]
        for row in rows:
            tallies[COMPANIONS.get(path.name[:2], MAIN)][row["verdict"]] += 1
            if number := re.match(r"Figure (\d+)", row["item"]):
                numbers = row["ours"].partition(";")[0].removesuffix(" seeds").replace(" of ", "/")
                figures[int(number[1]), link].append(
                    f"{MARKS[row['verdict']]} {numbers * (len(numbers) < 9)}"
                )
        if rows:
            body = ([row[key] for key in ("item", "claim", "paper", "ours", "verdict")] for row in rows)
            table = _table(["Item", "Claim", "Paper", "Here", "Verdict"], body)
            sections.append(f"## [{_title(cells) or path.stem}]({link})\n\n{table}")
    counts = ([paper, *(str(tally[word]) for word in MARKS)] for paper, tally in tallies.items())
    tally_table = _table(["Claims", *(f"{mark} {word}" for word, mark in MARKS.items())], counts)
    return "\n".join(["# What reproduces\n", _scorecard(figures), tally_table, CONCLUSIONS, *sections])


def is_current() -> bool:
    """Whether the page says what the notebooks do."""
    return PAGE.exists() and PAGE.read_text(encoding="utf-8") == page()


def write_pictures() -> None:
    for output in (o for path in NOTEBOOKS.glob("*.ipynb") for o in _outputs(_cells(path))):
        if re.fullmatch(r"figure-\d+", name := output["metadata"].get("qmcf_figure", "")):
            whole = Image.open(io.BytesIO(base64.b64decode(output["data"]["image/png"]))).convert("RGB")
            pictures = {f"thumbnails/{name}": ImageOps.pad(whole, THUMBNAIL, Image.LANCZOS, "white")}
            for place, picture in (pictures | ({name: whole} if name in IN_THE_README else {})).items():
                with atomic_write(PAGE.parent / "images" / f"{place}.png") as stream:
                    picture.save(stream, "png")


def _scorecard(figures: dict[tuple[int, str], list[str]]) -> str:
    cards = [
        f"[![Figure {number}](images/thumbnails/figure-{number:02}.png)]({link})<br>**Figure {number}**<br>"
        + ", ".join(map(str.strip, marks))
        for (number, link), marks in sorted(figures.items())
    ]
    cards += [""] * (-len(cards) % ACROSS)
    rows = (cards[k : k + ACROSS] for k in range(0, len(cards), ACROSS))
    legend = f"{MAIN}'s figures, drawn again: ✓ is reproduced, ◐ partly, and ✗ not.\n"
    legend += "The count is of the seeds on which a figure's main claim holds, whatever its details do.\n\n"
    return legend + _table([""] * ACROSS, rows)


def _cells(path: Path) -> list[dict[str, Any]]:
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def _outputs(cells: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    return (output for cell in cells for output in cell.get("outputs", []) if "metadata" in output)


def _decisive(row: dict[str, Any]) -> dict[str, Any]:
    """The recorded finding if there is one, and else the default run's."""
    return row | (row.get("recorded") or row["this run"])


def _title(cells: list[dict[str, Any]]) -> str:
    texts = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return next((text[2:].splitlines()[0] for text in texts if text.startswith("# ")), "")


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    lines = (
        [" ".join(text.split()).replace("|", r"\|") for text in row]
        for row in (head, ["---"] * len(head), *rows)
    )
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


if __name__ == "__main__":
    write_pictures()
    with atomic_write(PAGE) as stream:
        stream.write(page().encode())
