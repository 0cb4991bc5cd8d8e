"""Bad input to the calls with NetworkX's names. Each is both NetworkX's exception and ours."""

import networkx

from qmcf._support.errors import InputError


class GraphError(networkx.NetworkXError, InputError):
    """The graph is empty, lacks a node, or has an infinite demand or weight."""


class CapacityError(networkx.NetworkXUnfeasible, InputError):
    """An edge's capacity is below its lower bound."""


class UndirectedError(networkx.NetworkXNotImplemented, InputError):
    """The graph is undirected."""
