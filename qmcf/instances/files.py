"""One call for every kind of problem file."""

from qmcf._files import PathLike
from qmcf.instances.dimacs import read_dimacs
from qmcf.problem import Problem


def read(path: PathLike, *, qfc: PathLike | None = None) -> Problem:
    return read_dimacs(path, qfc)
