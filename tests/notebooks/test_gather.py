import json
import runpy
from pathlib import Path

gather = runpy.run_path(str(Path(__file__).parents[2] / "notebooks" / "gather.py"))


def notebook(path, title, *verdicts):
    outputs = [{"output_type": "stream"}, {"metadata": {"qmcf_verdicts": verdicts}}]
    cells = [{"cell_type": "markdown", "source": [f"# {title}\n", "Prose."]}]
    path.write_text(json.dumps({"cells": [*cells, {"cell_type": "code", "source": [], "outputs": outputs}]}))


def test_each_notebook_with_verdicts_gets_a_section_in_order(tmp_path):
    row = {
        "item": "Figure 1",
        "claim": "|g|\nfalls",
        "paper": "1",
        "this run": {"ours": "2", "verdict": "partly"},
    }
    notebook(
        tmp_path / "09-b.ipynb",
        "Later",
        row,
        row | {"recorded": {"ours": "3", "verdict": "inconclusive"}},
    )
    notebook(tmp_path / "02-a.ipynb", "Earlier", row)
    notebook(tmp_path / "01-none.ipynb", "Silent")
    lines = gather["page"](tmp_path).splitlines()
    assert [line for line in lines if line.startswith("## [")] == [
        "## [Earlier](../notebooks/02-a.ipynb)",
        "## [Later](../notebooks/09-b.ipynb)",
    ]
    assert lines.count(r"| Figure 1 | \|g\| falls | 1 | 2 | partly |") == 2
    assert {"| Miccinesi and Toloni | 0 | 1 | 0 | 0 |", "| Silva and Oliveira | 0 | 1 | 0 | 1 |"} <= set(
        lines
    )
    assert "figure-01.png)](../notebooks/02-a.ipynb)<br>**Figure 1**<br>◐ 2 |" in lines[7]
