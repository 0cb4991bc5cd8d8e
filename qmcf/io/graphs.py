"""NetworkX graphs and incidence matrices."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcf._support.checks import NOT_REAL, vector
from qmcf._support.errors import InputError, require
from qmcf.io.tables import ARC_COLUMNS, NODE_COLUMNS, match_columns
from qmcf.problem import EntryError, Problem, network_of
from qmcf.solution import Solution


def from_networkx(
    graph: Any,
    demand: str = "demand",
    capacity: str = "capacity",
    weight: str = "weight",
    quadratic: str = "quadratic",
    lower: str = "lower",
) -> Problem:
    """A problem from a `DiGraph` or `MultiDiGraph`; the other arguments name its attributes.

    As in NetworkX, a positive demand is a sink, a missing capacity is no limit, and anything else missing
    is 0. Each arc's label is its edge, `(u, v)` or `(u, v, key)`.
    """
    if not hasattr(graph, "is_directed") or not graph.is_directed():
        raise InputError("expected a NetworkX DiGraph or MultiDiGraph; graph.to_directed() makes one")
    edges = list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))
    labels, index = [edge[:-1] for edge in edges], {node: v for v, node in enumerate(graph)}

    def numbers(items: Any, kind: str, name: str, default: float) -> list[Any]:
        values: list[Any] = []
        for label, attributes in items:
            value = attributes.get(name)
            try:
                if isinstance(value, np.generic) and value.dtype.kind in NOT_REAL:
                    raise TypeError
                number = default if value is None else float(value)
                values.append(value if kind == "node" and isinstance(value, Real | Decimal) else number)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"{kind} {label!r}: {name} {value!r} is not a number") from None
        return values

    arcs = [(edge[:-1], edge[-1]) for edge in edges]
    notes = _near_misses(
        "edge", arcs, {"cost": weight, "upper": capacity, "quadratic": quadratic, "lower": lower}
    )
    notes += _near_misses("node", graph.nodes(data=True), {"supply": demand, "demand": demand})
    try:
        return Problem(
            [index[edge[0]] for edge in edges],
            [index[edge[1]] for edge in edges],
            [_negated(amount) for amount in numbers(graph.nodes(data=True), "node", demand, 0.0)],
            numbers(arcs, "edge", weight, 0.0),
            numbers(arcs, "edge", quadratic, 0.0),
            numbers(arcs, "edge", lower, 0.0),
            numbers(arcs, "edge", capacity, np.inf),
            name=graph.name,
            node_labels=index,
            arc_labels=labels,
            notes=notes,
        )
    except EntryError as error:
        where = (
            f"node {list(index)[error.index]!r}"
            if error.field == "supply"
            else f"edge {labels[error.index]!r}"
        )
        raise InputError(f"{where}: {error.cause}") from None


def _negated(amount: Any) -> Any:
    """In its own type, which tells `Problem` how precise it is."""
    return -int(amount) if isinstance(amount, np.integer) else 0 - amount


def _near_misses(kind: str, items: Any, read_from: dict[str, str]) -> list[str]:
    """Notes on attributes that a table would use and NetworkX's names leave out, such as `cost`."""
    names = list(dict.fromkeys(name for _, attributes in items for name in attributes))
    found = match_columns(names, ARC_COLUMNS | NODE_COLUMNS)
    return [
        f"the {kind} attribute {names[place]!r} is not used; {used!r} is"
        for field, used in read_from.items()
        if used not in names
        for place in found.get(field, ())
        if names[place] not in read_from.values()
    ]


def to_networkx(subject: Problem | Solution) -> Any:
    """A `DiGraph`, or a `MultiDiGraph` where arcs are parallel or came from one.

    A solution adds `flow` and `reduced_cost` to the edges and `price` to the nodes.
    """
    networkx = require("networkx", "lab")
    problem = subject.problem if isinstance(subject, Solution) else subject
    network_of(problem)
    on_nodes = {"demand": 0.0 - problem.supply}
    on_arcs = {
        "weight": problem.cost,
        "quadratic": problem.quadratic,
        "lower": problem.lower,
        "capacity": problem.upper,
    }
    if isinstance(subject, Solution):
        on_nodes["price"] = subject.potential
        on_arcs |= {"flow": subject.flow, "reduced_cost": subject.reduced_cost}

    labels = problem.node_labels
    if isinstance(labels, tuple) and None in labels:
        raise InputError("NetworkX has no node None; rename it")
    edges: list[Any] = [
        (labels[t], labels[h]) for t, h in zip(problem.tail.tolist(), problem.head.tolist(), strict=True)
    ]
    named = zip(problem.arc_labels, edges, strict=True)
    keyed = bool(edges) and all(
        type(label) is tuple and len(label) == 3 and label[:2] == edge for label, edge in named
    )
    kind = networkx.MultiDiGraph if keyed or len(set(edges)) < len(edges) else networkx.DiGraph
    graph = kind(name=problem.name)
    for v, label in enumerate(labels):
        graph.add_node(label, **{name: plain_number(values[v]) for name, values in on_nodes.items()})
    for j, edge in enumerate(problem.arc_labels if keyed else edges):
        data = {
            name: plain_number(x[j]) for name, x in on_arcs.items() if name != "capacity" or x[j] < np.inf
        }
        graph.add_edge(*edge, **data)  # type: ignore[misc]
    return graph


def plain_number(value: float) -> float:
    """A Python number, and an int if it is whole: NetworkX's own solver is exact only on those."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)


def from_incidence(
    matrix: Any,
    supply: ArrayLike,
    cost: ArrayLike,
    quadratic: ArrayLike = 0.0,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = np.inf,
) -> Problem:
    """A problem from E, sparse or dense: a column for each arc, with +1 at its tail and -1 at its head.

    An empty column is a loop. NetworkX's oriented incidence matrix has the opposite sign.
    """
    from scipy.sparse import csc_array, issparse

    try:
        matrix = matrix if issparse(matrix) else np.asarray(matrix)  # SciPy takes a tuple for a shape
        if matrix.dtype.kind in NOT_REAL:
            raise TypeError(f"they are {matrix.dtype}")
        columns = csc_array(matrix, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the incidence matrix must be a two-dimensional array of numbers: {error}"
        ) from None
    columns.sum_duplicates()
    columns.eliminate_zeros()
    nodes, arcs = columns.shape
    arc = np.repeat(np.arange(arcs), np.diff(columns.indptr))
    ends, counts = np.zeros((2, arcs), np.int64), np.zeros((2, arcs), np.int64)
    for side, sign in enumerate((1, -1)):
        at = columns.data == sign
        ends[side, arc[at]], counts[side] = columns.indices[at], np.bincount(arc[at], minlength=arcs)
    wrong = (counts[0] != counts[1]) | (counts[0] > 1) | (counts.sum(axis=0) != np.diff(columns.indptr))
    if wrong.any():
        raise InputError(f"column {wrong.argmax()} of the incidence matrix is not one +1 and one -1")
    checked = vector("supply", supply, nodes)
    return Problem(ends[0], ends[1], supply if np.ndim(supply) else checked, cost, quadratic, lower, upper)
