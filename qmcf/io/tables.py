"""Tables of arcs and nodes, whether pandas frames or CSV files: their column names, and their problem."""

import re
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qmcf._support.checks import NOT_REAL
from qmcf._support.display import listing
from qmcf._support.errors import InputError, require
from qmcf._support.jit import Floats, Ints
from qmcf._support.supplies import doubts_on
from qmcf.io.undirected import both_ways
from qmcf.problem import EntryError, Problem

ARC_COLUMNS = {
    "tail": "from source src origin start fromnode startnode sourcenode tailnode initnode u",
    "head": "to target dst dest destination sink end tonode endnode targetnode headnode termnode v",
    "cost": "weight linear linearcost unitcost costs price c",
    "quadratic": "q quad quadraticcost quadcost qjj",
    "lower": "lb lo low min minimum lowerbound minflow mincapacity l",
    "upper": "ub capacity cap max maximum upperbound maxflow maxcapacity",
    "arc": "edge id arcid edgeid name label key",
    "undirected": "",
}
NODE_COLUMNS = {
    "node": "id name label vertex nodeid nodename",
    "supply": "balance netsupply b",
    "demand": "",
}
DEFAULTS = {
    "cost": 0.0,
    "quadratic": 0.0,
    "lower": 0.0,
    "upper": np.inf,
    "undirected": 0,
    "supply": 0,
    "demand": 0,
}


class Table(NamedTuple):
    """Columns under their standard names: labels as lists, and numbers with NaN for an empty cell."""

    columns: dict[str, Any]
    where: Callable[[int], str]
    """Names a row for a message."""
    notes: list[str]


def match_columns(header: Sequence[Any], known: dict[str, str]) -> dict[str, list[int]]:
    """For each standard name, the columns that could be meant. Case, punctuation and units do not count."""
    names = [re.sub(r"(?s)\(.*\)|\[.*\]|[^a-z0-9]", "", str(name).lower()) for name in header]
    if "v" not in names:  # alone, u is the upper bound; beside v it is the tail
        names = ["ub" if name == "u" else name for name in names]
    found = {}
    for field, synonyms in known.items():
        exact = [place for place, name in enumerate(names) if name == field]
        if places := exact or [place for place, name in enumerate(names) if name in synonyms.split()]:
            found[field] = places
    return found


def lacking(found: dict[str, list[int]], known: dict[str, str]) -> str:
    """The column that a table cannot do without, if it is missing."""
    needed = (("tail",), ("head",)) if known is ARC_COLUMNS else (("node",), ("supply", "demand"))
    return next((fields[0] for fields in needed if not any(field in found for field in fields)), "")


def choose_columns(
    header: Sequence[Any], known: dict[str, str], where: str
) -> tuple[dict[str, int], list[str]]:
    """Each standard name's column, and a note on those left out: a misspelt one changes the problem."""
    found = match_columns(header, known)
    if missing := lacking(found, known):
        raise InputError(f"{where}: there is no column '{missing}' among {', '.join(map(str, header))}")
    for field, places in found.items():
        if len(places) > 1 and field != "arc":
            both = " and ".join(repr(header[place]) for place in places)
            raise InputError(f"{where}: the columns {both} could each be '{field}'; rename one")
    chosen = {field: places[0] for field, places in found.items()}
    ignored = [str(name) for place, name in enumerate(header) if place not in chosen.values() and name != ""]
    return chosen, [f"columns not used: {', '.join(ignored)}"] * bool(ignored)


def assemble(arcs: Table, nodes: Table | None, name: str = "") -> Problem:
    """Nodes come in the order of their table, then as the arcs first mention them."""
    notes = arcs.notes + (nodes.notes if nodes else ["no table of nodes, so every supply is 0"])
    tails, heads = arcs.columns["tail"], arcs.columns["head"]
    listed: dict[Hashable, int] = {}
    for row, label in enumerate(nodes.columns["node"] if nodes else ()):
        if listed.setdefault(label, row) != row and nodes:
            raise InputError(f"{nodes.where(row)}: the node {label!r} is listed twice")
    labels = dict.fromkeys(chain(listed, chain.from_iterable(zip(tails, heads, strict=True))))
    index = {label: v for v, label in enumerate(labels)}

    def filled(table: Table, field: str) -> Any:
        values = table.columns.get(field, np.nan)
        if (empty := np.isnan(np.asarray(values, float))).any() and field == "cost":
            notes.append("where no cost is given, it is 0")
        return np.where(empty, DEFAULTS[field], values) if field in table.columns else DEFAULTS[field]

    supply = np.zeros(len(index))
    if nodes:
        given = filled(nodes, "supply") - filled(nodes, "demand")
        supply = np.append(given, np.zeros(len(index) - len(listed), given.dtype))
        notes += doubts_on(supply) if supply.dtype == float else []
    tail, head = (np.fromiter(map(index.__getitem__, ends), np.int64, len(ends)) for ends in (tails, heads))
    if nodes:
        notes += _mismatches(list(index), len(listed), supply, np.concatenate([tail, head]))
    data = [filled(arcs, field) for field in ("cost", "quadratic", "lower", "upper")]
    if "quadratic" not in arcs.columns:
        notes.append("no column 'quadratic', so every arc is linear")
    try:
        problem = Problem(
            tail,
            head,
            supply,
            *data,
            name=name,
            node_labels=index,
            arc_labels=arcs.columns.get("arc"),
            notes=notes,
        )
        edges = np.flatnonzero(filled(arcs, "undirected"))
        return both_ways(problem, edges) if len(edges) else problem
    except EntryError as error:
        table = nodes if nodes and error.field == "supply" else arcs
        raise InputError(f"{table.where(error.index)}: {error.cause}") from None


def _mismatches(labels: list[Hashable], listed: int, supply: Floats, ends: Ints) -> list[str]:
    """Notes on nodes that only one table has: a misspelt label or a row of totals shows up here."""
    alone = np.flatnonzero((np.bincount(ends, minlength=len(labels)) == 0) & (supply != 0))
    found = (
        ("nodes with a supply and no arc", alone),
        ("nodes that only the arcs name, so their supply is 0", np.arange(listed, len(labels))),
    )
    return [f"{remark}: {listing(nodes, labels)}" for remark, nodes in found if len(nodes)]


def from_frames(arcs: Any, nodes: Any = None) -> Problem:
    """A problem from pandas frames, with the columns of the CSV format. A missing value takes the default.

    `nodes` may also be a Series or a dict of supplies, or a frame with the labels as its index.
    """
    pandas = require("pandas", "lab")
    if not isinstance(arcs, pandas.DataFrame):
        raise InputError(f"arcs must be a pandas DataFrame, not a {type(arcs).__name__}")
    if isinstance(nodes, dict):
        nodes = pandas.DataFrame({"node": list(nodes), "supply": list(nodes.values())})
    elif isinstance(nodes, pandas.Series):
        nodes = nodes.to_frame(
            "demand" if "demand" in match_columns([nodes.name], NODE_COLUMNS) else "supply"
        )
    elif nodes is not None and not isinstance(nodes, pandas.DataFrame):
        raise InputError(f"nodes must be a DataFrame, a Series or a dict, not a {type(nodes).__name__}")
    if nodes is not None and "node" not in match_columns(nodes.columns, NODE_COLUMNS):
        nodes = nodes.assign(node=list(nodes.index))
    in_index, in_columns = (match_columns(names, ARC_COLUMNS) for names in (arcs.index.names, arcs.columns))
    if {"tail", "head"} <= in_index.keys() - in_columns.keys():
        arcs = arcs.reset_index()
    arc_table = _frame_table(arcs, ARC_COLUMNS, "arcs")
    if not arcs.index.equals(pandas.RangeIndex(len(arcs))):
        arc_table.columns.setdefault("arc", list(arcs.index))
    return assemble(arc_table, None if nodes is None else _frame_table(nodes, NODE_COLUMNS, "nodes"))


def _frame_table(frame: Any, known: dict[str, str], name: str) -> Table:
    chosen, notes = choose_columns(list(frame.columns), known, name)
    table = Table({}, lambda row: f"{name}, row {frame.index[row]}", notes)
    for field, place in chosen.items():
        column = frame.iloc[:, place]
        if field in DEFAULTS:
            typed = column.to_numpy()
            if column.dtype == object:  # pandas does not take a Fraction for a number
                column = column.map(lambda cell: float(cell) if isinstance(cell, Fraction) else cell)
            numbers = require("pandas", "lab").to_numeric(column, errors="coerce")
            if {column.dtype.kind, numbers.dtype.kind} & NOT_REAL:
                raise InputError(f"{name}: {field} holds {column.dtype}, not real numbers")
            table.columns[field] = numbers.to_numpy(float, na_value=np.nan)
            wrong = np.isnan(table.columns[field]) & column.notna().to_numpy()
            if field in NODE_COLUMNS and _has_own_precision(typed):
                table.columns[field] = typed
        else:
            table.columns[field] = column.tolist()
            wrong = column.isna().to_numpy() & (field != "arc")
        if wrong.any():
            row = int(wrong.argmax())
            cause = f"{column.iloc[row]!r} is not a number" if field in DEFAULTS else "is empty"
            raise InputError(f"{table.where(row)}: {field} {cause}")
    return table


def _has_own_precision(values: Any) -> bool:
    """Whether `Problem` should see these supplies as they are, to balance them in their own type."""
    if values.dtype == object:
        return all(isinstance(value, Real | Decimal) for value in values)
    return values.dtype in (np.float16, np.float32, np.int64)
