"""Runs a notebook as a reader would, with extra cells of the test's own."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = {path.name.partition("-")[0]: path for path in sorted(FOLDER.glob("*.ipynb"))}


def each(names):
    """pytest-xdist groups tests by what comes before the last "::", so these ids spread over the workers."""
    return {"argvalues": list(names), "ids": [f"{name}::run" for name in names]}


def run(number, settings="", facts=(), until=None):
    """Give the live findings by item, and the facts that do not hold at the end.

    `settings` follows the parameters.
    """
    return findings_of(execute(number, settings, facts, until))


def execute(number, settings, facts=(), until=None, folder=FOLDER):
    """Give each cell's outputs."""
    notebook = nbformat.read(folder / NOTEBOOKS[number].name, 4)
    (place,) = [k for k, cell in enumerate(notebook.cells) if "parameters" in cell.metadata.get("tags", ())]
    if until is not None:  # the cells after the one with that string need not run
        del notebook.cells[
            1 + next(k for k, cell in enumerate(notebook.cells) if f'"{until}"' in cell.source) :
        ]
    notebook.cells.insert(place + 1, nbformat.v4.new_code_cell(settings))
    notebook.cells.append(nbformat.v4.new_code_cell(printing_failures(facts)))
    NotebookClient(
        notebook, timeout=None, startup_timeout=600, resources={"metadata": {"path": folder}}
    ).execute()
    return [cell.get("outputs", ()) for cell in notebook.cells]


def solutions(number):
    """The code of each exercise's solution, and the lines that its comments say it prints."""
    text = nbformat.read(NOTEBOOKS[number], 4).cells[-1].source
    codes = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    return [(code, re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)) for code in codes]


def skip_without_peers(outputs):
    if missing := {output.get("metadata", {}).get("qmcf_missing") for output in outputs} - {None}:
        pytest.skip(f"the notebook needs {', '.join(sorted(missing))}, which is not installed")


def printing_failures(facts):
    """The code that prints each fact that does not hold, or that cannot even be evaluated."""
    return f"""for _fact in {list(facts)!r}:
    try:
        print(*[_fact] * (not eval(_fact)))
    except Exception as _error:
        print(_fact, repr(_error))"""


def findings_of(cells):
    """From each cell's outputs, of which the last are those of `printing_failures`."""
    outputs = [output for cell in cells for output in cell]
    skip_without_peers(outputs)
    undrawn = [
        o
        for o in outputs
        if "<Figure" in o.get("data", {}).get("text/plain", "") and "image/png" not in o.data
    ]
    assert not undrawn, "a figure came out as text"
    rows = [row for o in outputs for row in o.get("metadata", {}).get("qmcf_verdicts", ())]
    live = {row["item"]: row["this run"] for row in rows if "this run" in row and not row["timed"]}
    printed = "".join(o.text for o in cells[-1] if o.get("name") == "stdout")
    return live, [line for line in printed.splitlines() if line]
