"""Derivative-free search in a box: Nelder-Mead, DE, JADE, PSO-DE and HIDE."""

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
