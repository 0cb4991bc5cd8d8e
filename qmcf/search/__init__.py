"""Derivative-free search in a box, for the tuners. Read `methods.py` first, and then `run.py`.

`nelder_mead.py` is the main paper's searcher. `de.py`, `jade.py`, `psode.py` and `hide.py` are the population
methods that the HIDE paper compares, on the shared loop of `evolution.py`.
"""

from qmcf.search.de import DE
from qmcf.search.hide import HIDE
from qmcf.search.jade import JADE
from qmcf.search.methods import minimize
from qmcf.search.nelder_mead import NelderMead
from qmcf.search.psode import PSODE
from qmcf.search.run import Search, Searcher, SearchResult, Snapshot

__all__ = [
    "DE",
    "HIDE",
    "JADE",
    "PSODE",
    "NelderMead",
    "Search",
    "SearchResult",
    "Searcher",
    "Snapshot",
    "minimize",
]
