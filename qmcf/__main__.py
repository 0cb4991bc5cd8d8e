"""`python -m qmcf`."""

from qmcf.cli import program

raise SystemExit(program())
