"""Runs a notebook as a reader would, with extra cells of the test's own."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = {path.name[:2]: path for path in sorted(FOLDER.glob("*.ipynb"))}


def each(names):
    """pytest-xdist groups tests by what comes before the last "::", so these ids spread over the workers."""
    return {"argvalues": list(names), "ids": [f"{name}::run" for name in names]}


def run(number, settings="", facts=(), until=None):
    """Give the live findings by item, and the facts that do not hold at the end.

    `settings` follows the parameters.
    """
    notebook = nbformat.read(NOTEBOOKS[number], 4)
    (place,) = [k for k, cell in enumerate(notebook.cells) if "parameters" in cell.metadata.get("tags", ())]
    if until is not None:  # the cells after that item's verdict need not run
        del notebook.cells[
            1 + next(k for k, cell in enumerate(notebook.cells) if f'"{until}"' in cell.source) :
        ]
    notebook.cells.insert(place + 1, nbformat.v4.new_code_cell(settings))
    check = f"print(*[fact for fact in {list(facts)!r} if not eval(fact, globals())], sep='\\n')"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    NotebookClient(
        notebook, timeout=None, startup_timeout=600, resources={"metadata": {"path": FOLDER}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    undrawn = [
        o
        for o in outputs
        if "<Figure" in o.get("data", {}).get("text/plain", "") and "image/png" not in o.data
    ]
    assert not undrawn, "a figure came out as text"
    rows = [o.metadata["qmcf_verdict"] for o in outputs if "qmcf_verdict" in o.get("metadata", {})]
    live = {row["item"]: row["this run"]["checks"] for row in rows if "this run" in row and not row["timed"]}
    printed = "".join(o.text for o in notebook.cells[-1].outputs if o.get("name") == "stdout")
    return live, printed.strip().splitlines()
