"""One call for every kind of problem file."""

from __future__ import annotations

import contextlib
import os
import re

from qmcf._support.errors import InputError
from qmcf._support.files import PathLike
from qmcf._support.text import file_error, is_table, read_text
from qmcf.io.columns import Naming
from qmcf.io.dimacs import read_dimacs
from qmcf.problem import Problem

OTHER_FORMATS = {
    r"(?im)^ *ROWS *$[\s\S]{0,999}?^[ \t]*[NLGE]\s": (
        "an MPS file, which holds a linear program; solve it with qmcf lp, or qmcf.interior.solve_lp"
    ),
    r"(?i)<NUMBER OF (ZONES|NODES|LINKS)>|<END OF METADATA>": (
        "a TNTP file, whose trips are many commodities; for one origin, save the links and the supplies "
        "as CSV tables (see docs/formats.md)"
    ),
    r"(?i)<graphml\b": "a GraphML file; in Python, use qmcf.from_networkx(networkx.read_graphml(path))",
}


def read(
    path: PathLike,
    nodes: PathLike | None = None,
    *,
    qfc: PathLike | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Naming | None = None,
) -> Problem:
    """Read a problem from a DIMACS file, or from CSV tables. Any of them may be gzipped.

    Parameters
    ----------
    path : str or Path
        A DIMACS file, or a CSV table of arcs.
    nodes : str or Path, optional
        The CSV table of the nodes' supplies.
    qfc : str or Path, optional
        A DIMACS file's quadratic costs; by default the `.qfc` beside it, if there is one.
    decimal, encoding : str, optional
        A CSV file's decimal mark and its encoding, where the file leaves them in doubt.
    columns : dict, optional
        Names a CSV file's columns that have other names, as in `{"cost": "distance"}`.

    Returns
    -------
    Problem
        Its `notes` say what was found and assumed.

    Examples
    --------
    >>> import tempfile, qmcf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     qmcf.write(qmcf.grid_problem(2, 3), f"{folder}/grid.dmx")
    ...     qmcf.read(f"{folder}/grid.dmx").arcs
    14
    """
    try:
        if nodes is not None or is_table(path):
            from qmcf.io.csv_files import read_csv

            if qfc is not None:
                raise InputError("a .qfc goes with a DIMACS file; a CSV file has the column 'quadratic'")
            return read_csv(path, nodes, decimal, encoding, columns)
        if decimal not in (None, "."):
            raise InputError("a DIMACS file has decimal points; the decimal mark is an option for CSV files")
        if columns:
            raise InputError("a DIMACS file has no named columns; those are an option for CSV files")
        return read_dimacs(path, qfc)
    except InputError:
        if kind := _other_format(path):
            raise file_error(path, None, f"this is {kind}") from None
        raise


def _other_format(path: PathLike) -> str:
    with contextlib.suppress(InputError, OSError):
        start = read_text(path)[0][: 2**15] if os.path.isfile(path) else ""  # a pipe cannot be read again
        return next((kind for sign, kind in OTHER_FORMATS.items() if re.search(sign, start)), "")
    return ""
