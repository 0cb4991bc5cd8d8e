"""Leave only the still of each widget in the executed notebooks, since a stored widget has no kernel."""

from pathlib import Path

import nbformat

from qmcf._support.files import atomic_write

WIDGET = "application/vnd.jupyter.widget-view+json"

if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.ipynb"):
        notebook = nbformat.read(path, 4)
        outputs = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
        if [data.pop(WIDGET) for data in outputs if WIDGET in data]:
            with atomic_write(path) as stream:
                stream.write(f"{nbformat.writes(notebook)}\n".encode())
