"""More items among nbval's cells: the tests' own settings, the check of the findings, and the solutions."""

import expected_findings as expected
import nbformat
import pytest
from nbval.plugin import IPyNbCell
from running_notebooks import findings_of, printing_failures, solutions


def with_findings(notebook, cells):
    number = notebook.path.name.partition("-")[0]
    if number not in expected.FACTS:  # a reader's own notebook
        return cells

    def extra(kind, name, source):
        cell, options = (
            nbformat.v4.new_code_cell(source),
            {"skip": False, "check": False, "check_exception": False},
        )
        return [kind.from_parent(notebook, name=name, cell_num=len(cells), cell=cell, options=options)]

    class Last(IPyNbCell):
        def runtest(self):
            if any(cell.test_outputs is None for cell in cells):
                pytest.skip("some cells did not run")
            super().runtest()

    class Exercise(Last):
        def runtest(self):
            super().runtest()
            printed = "".join(o.text for o in self.test_outputs if o.get("name") == "stdout").splitlines()
            if printed != dict(solutions(number))[self.cell.source]:
                self.raise_cell_error("The solution prints something else", "\n".join(printed))

    class Findings(Last):
        def runtest(self):
            super().runtest()
            found = findings_of([cell.test_outputs for cell in (*cells, self)])
            if differences := expected.differences(number, *found):
                self.raise_cell_error("The findings differ", "\n".join(differences))

    settings = (
        extra(IPyNbCell, "settings", expected.UNHURRIED[number]) if number in expected.UNHURRIED else []
    )
    return [
        cells[0],
        *settings,
        *cells[1:],
        *extra(Findings, "findings", printing_failures(expected.FACTS[number])),
        *(extra(Exercise, f"exercise {k}", code)[0] for k, (code, _) in enumerate(solutions(number), 1)),
    ]
