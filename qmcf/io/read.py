"""One call for every kind of problem file."""

from qmcf._support.errors import InputError
from qmcf._support.files import PathLike
from qmcf.io.dimacs import read_dimacs
from qmcf.io.text import is_table
from qmcf.problem import Problem


def read(
    path: PathLike,
    nodes: PathLike | None = None,
    *,
    qfc: PathLike | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Problem:
    """Read a DIMACS file, or a CSV table of arcs with its table of `nodes`. Either may be gzipped.

    A DIMACS file's quadratic costs come from `qfc`, or else from the `.qfc` beside it. `decimal` and
    `encoding` settle what a CSV file leaves in doubt. The problem's `notes` say what was found and assumed.
    """
    if nodes is not None or is_table(path):
        from qmcf.io.csv_files import read_csv

        if qfc is not None:
            raise InputError("a .qfc goes with a DIMACS file; a CSV file has the column 'quadratic'")
        return read_csv(path, nodes, decimal, encoding)
    if decimal not in (None, "."):
        raise InputError("a DIMACS file has decimal points; the decimal mark is an option for CSV files")
    return read_dimacs(path, qfc)
