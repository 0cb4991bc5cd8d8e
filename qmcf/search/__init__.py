"""Derivative-free search in a box: Nelder-Mead, DE, JADE, PSO-DE and HIDE."""

from .de import DE
from .hide import HIDE
from .jade import JADE
from .methods import minimize
from .nelder_mead import NelderMead
from .psode import PSODE
from .run import Search, Searcher, SearchResult, Snapshot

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
