"""`python -m qmcf`."""

from qmcf.cli import program

if __name__ == "__main__":  # and not in a worker that imports it again
    raise SystemExit(program())
