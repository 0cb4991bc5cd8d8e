"""Which column of a table is which: the names that are accepted, and those that a user gives."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qmcf._support.errors import InputError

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
    "upper": math.inf,
    "undirected": 0,
    "supply": 0,
    "demand": 0,
}

EMPTY = None  # the label in an empty cell
OPTIONS = {field: f"--{field}" for field in ("tail", "head", "cost", "quadratic", "lower", "upper")}
OPTIONS |= {"node": "--label", "supply": "--supply", "demand": "--demand"}

Naming = Mapping[str, Any]
"""For some of the standard names, the user's own column; or None, if no column is to be read for it."""


class Given(NamedTuple):
    """In place of a standard name's synonyms: the one column that the user chose."""

    name: Any


Known = Mapping[str, str | Given]


def as_named(naming: Naming | None) -> tuple[Known, Known]:
    """The names to look for among the arcs and among the nodes."""
    naming, fields = {} if naming is None else naming, [*ARC_COLUMNS, *NODE_COLUMNS]
    if not isinstance(naming, Mapping) or naming.keys() - fields:
        raise InputError(f"columns maps some of {', '.join(fields)} to your own names; {naming!r} does not")
    arcs, nodes = (
        {field: Given(naming[field]) if field in naming else names for field, names in known.items()}
        for known in (ARC_COLUMNS, NODE_COLUMNS)
    )
    return arcs, nodes


def how_to_name(field: str, name: Any = "NAME") -> str:
    return f"{OPTIONS.get(field, '')} {name!r}, or columns={{{field!r}: {name!r}}} in Python"


def is_unnamed(name: Any) -> bool:
    """As pandas writes its index, and as it reads that back."""
    return bool(re.fullmatch(r"(Unnamed: \d+)?", str(name)))


def match_columns(header: Sequence[Any], known: Known) -> dict[str, list[int]]:
    """For each standard name, the columns that could be meant. Case, punctuation and units do not count."""
    names, found = list(map(_plain, header)), {}
    for field, given in known.items():
        if isinstance(given, Given) and given.name is not None:
            exact = [place for place, name in enumerate(header) if str(name) == str(given.name)]
            similar = [place for place, name in enumerate(names) if name and name == _plain(given.name)]
            found[field] = exact or similar
    taken = {place for places in found.values() for place in places}
    names = ["" if place in taken else name for place, name in enumerate(names)]
    if "v" not in names:  # alone, u is the upper bound; beside v it is the tail
        names = ["ub" if name == "u" else name for name in names]
    for field, synonyms in known.items():
        if isinstance(synonyms, str):
            exact = [place for place, name in enumerate(names) if name == field]
            found[field] = exact or [place for place, name in enumerate(names) if name in synonyms.split()]
    return {field: found[field] for field in known if found.get(field)}


def _plain(name: Any) -> str:
    return re.sub(r"(?s)\(.*\)|\[.*\]|[^a-z0-9]", "", str(name).lower())


def in_index(header: Sequence[Any], known: Known, found: dict[str, list[int]]) -> dict[str, list[int]]:
    """The labels that a table lacks, if unnamed first columns can stand for them."""
    labels = ["tail", "head"] if "tail" in known else ["node"]
    is_open = any(map(str, header)) and not any(
        field in found or isinstance(known[field], Given) for field in labels
    )
    fits = len(header) > len(labels) and all(map(is_unnamed, header[: len(labels)]))
    return {field: [place] for place, field in enumerate(labels)} if is_open and fits else {}


def lacking(found: dict[str, list[int]], known: Known) -> str:
    """The column that a table cannot do without, if it is missing."""
    needed = [("tail",), ("head",)] if "tail" in known else [("node",), ("supply", "demand")]
    needed += [
        (field,) for field, given in known.items() if isinstance(given, Given) and given.name is not None
    ]
    return next((fields[0] for fields in needed if not any(field in found for field in fields)), "")


def on_missing(field: str, header: Sequence[Any], known: Known) -> str:
    has = f"Its columns are {', '.join(repr(name) for name in header[:30]) or 'none'}"
    if isinstance(given := known[field], Given):
        return f"no header with a column {given.name!r}, which was given for '{field}'. {has}"
    accepted = ", ".join([field, *given.split()[:6], *["demand"] * (field == "supply")])
    remedy = f"Accepted names are {accepted}; for another, use {how_to_name(field)}"
    return f"no header with a column '{field}'. {has}. {remedy}"


def choose_columns(header: Sequence[Any], known: Known, where: str) -> tuple[dict[str, int], list[str]]:
    """Each standard name's column, and a note on those left out: a misspelt one changes the problem."""
    found = match_columns(header, known)
    found |= (index := in_index(header, known, found))
    if missing := lacking(found, known):
        raise InputError(f"{where}: {on_missing(missing, header, known)}")
    for field, places in found.items():
        if len(places) > 1 and field != "arc":
            both = " and ".join(repr(header[place]) for place in places)
            remedy = f"rename one, or choose with {how_to_name(field, header[places[0]])}"
            raise InputError(f"{where}: the columns {both} could each be '{field}'; {remedy}")
    chosen = {field: places[0] for field, places in found.items()}
    ignored = [str(name) for place, name in enumerate(header) if place not in chosen.values() and name != ""]
    notes = [
        f"column {places[0] + 1} has no name, and is read as '{field}'" for field, places in index.items()
    ]
    return chosen, notes + [f"columns not used: {', '.join(ignored)}"] * bool(ignored)
