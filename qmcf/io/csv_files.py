"""CSV files as spreadsheets save them, and results as spreadsheets can safely open them."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from qmcf._support.errors import InputError
from qmcf._support.files import PathLike
from qmcf._support.jit import Floats
from qmcf._support.text import NUMBER, file_error, quoted, shortest, writing
from qmcf.io import tables
from qmcf.io.columns import DEFAULTS, EMPTY, Naming, as_named
from qmcf.io.results import columns_of
from qmcf.io.sheets import Sheet, read_sheet
from qmcf.problem import Problem
from qmcf.solution import Solution

FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")  # a spreadsheet would evaluate this, so it gets an apostrophe
INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\u200b\ufeff")
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


def read_csv(
    arcs: PathLike, nodes: PathLike | None, decimal: str | None, encoding: str | None, naming: Naming | None
) -> Problem:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r}")
    arc_names, node_names = as_named(naming)
    sheets = [] if nodes is None else [read_sheet(nodes, node_names, encoding)]
    points = decimal == "." or (decimal is None and not _holds(sheets, ","))
    sheets.insert(0, read_sheet(arcs, arc_names, encoding, points))
    converted = [_convert(sheet, decimal or _decimal_mark(sheet, sheets)) for sheet in sheets]
    return tables.assemble(*converted, name=Path(arcs).name.partition(".")[0])


def write_csv(
    subject: Problem | Solution, arcs: PathLike | None = None, nodes: PathLike | None = None
) -> None:
    """Write the tables of `to_frames` as CSV, which `read` takes back. It needs no pandas.

    Labels are quoted, and one that a spreadsheet would run as a formula starts with an apostrophe.

    Parameters
    ----------
    subject : Problem or Solution
        A solution adds its flows and prices.
    arcs, nodes : str or Path, optional
        The file for each table. Give one or both.

    Examples
    --------
    >>> import tempfile, qmcf
    >>> p = qmcf.Problem([0], [1], [2, -2], cost=3, node_labels=["mill", "shop"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     qmcf.write_csv(p, f"{folder}/arcs.csv", f"{folder}/nodes.csv")
    ...     qmcf.read(f"{folder}/arcs.csv", f"{folder}/nodes.csv").node_labels
    ('mill', 'shop')
    """
    paths = [os.path.realpath(path) for path in (arcs, nodes) if path is not None]
    if not paths or len(set(paths)) < len(paths):
        raise InputError("write_csv needs a file for the arcs, a file for the nodes, or one for each")
    arc_columns, node_columns = columns_of(subject)
    _check_labels(node_columns["node"])
    with ExitStack() as files:
        for path, columns in ((arcs, arc_columns), (nodes, node_columns)):
            if path is not None:
                files.enter_context(writing(path)).write(as_csv(columns))


def as_csv(columns: dict[str, Any]) -> str:
    """Lists are labels, and arrays are numbers."""
    cells = [_as_cells(c) if type(c) is list else shortest(c) for c in columns.values()]
    return "".join(",".join(row) + "\n" for row in (columns, *zip(*cells, strict=True)))


def _check_labels(labels: list[Any]) -> None:
    """Refuse nodes that would be one node, or none, when the file is read."""
    seen: dict[str, Any] = {}
    for label in labels:
        text = _as_shown(str(label))
        if not text:
            raise InputError(f"the node {label!r} would be an empty cell in a CSV file; rename it")
        if text in seen:
            raise InputError(
                f"the nodes {seen[text]!r} and {label!r} look the same in a CSV file; rename one"
            )
        seen[text] = label


def _as_cells(labels: list[Any]) -> Iterable[str]:
    for label in labels:
        text = str(label)
        guard = "'" if FORMULA.match(text) and not re.fullmatch(r"-\d+(\.\d+)?", text) else ""
        yield text if type(label) is int else '"' + guard + text.replace('"', '""') + '"'


def _number(text: str, mark: str) -> float | None:
    text = text.replace("\u2212", "-")
    if GROUPED[mark].fullmatch(text):
        text = re.sub(r"[^\d+\-" + mark + "]", "", text)
    if ("," if mark == "." else ".") in text:
        return None
    text = text.replace(",", ".").replace("∞", "inf")
    return float(text) if NUMBER.fullmatch(text) else None


def _holds(sheets: list[Sheet], mark: str) -> bool:
    return any(mark in "".join(sheet.cells.get(field, ())) for sheet in sheets for field in DEFAULTS)


def _decimal_mark(sheet: Sheet, sheets: list[Sheet]) -> str:
    """The mark that some number proves, here or in the other file; else the delimiter's, if that is safe."""
    usual = "," if sheet.delimiter == ";" else "."
    unusual = "." if usual == "," else ","
    alike = [sheet, *(other for other in sheets if other is not sheet and other.delimiter == sheet.delimiter)]
    if not _holds(alike, unusual):
        return usual
    doubtful = None
    for source in alike:
        for field in DEFAULTS:
            for row, cell in enumerate(source.cells.get(field, ())):
                by_point, by_comma = _number(cell.strip(), "."), _number(cell.strip(), ",")
                if (by_point is None) != (by_comma is None):
                    return "." if by_comma is None else ","
                if by_point != by_comma and by_point == by_point and doubtful is None:
                    doubtful = source.lines[row], f"{quoted(cell)} could be {by_point:g} or {by_comma:g}"
        if source is sheet and doubtful is None:
            return usual
    line, cause = doubtful or (None, "")
    raise file_error(sheet.path, line, f"{cause}; say which with --decimal (decimal= in Python)")


def _convert(sheet: Sheet, mark: str) -> tables.Table:
    columns: dict[str, Any] = dict(sheet.numbers)
    for field, cells in sheet.cells.items():
        if field in DEFAULTS:
            columns[field] = _numbers(sheet, field, mark)
        else:
            labels = {cell: _label(cell) or ("" if field == "arc" else EMPTY) for cell in set(cells)}
            columns[field] = [labels[cell] for cell in cells]
    return tables.Table(columns, lambda row: f"{os.fspath(sheet.path)}, line {sheet.lines[row]}", sheet.notes)


def _label(cell: str) -> str:
    cell = cell.strip()
    return _as_shown(cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell)


def _as_shown(text: str) -> str:
    """One spelling for labels that look the same: composed accents, and plain spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(INVISIBLE)
    return text.strip()


def _numbers(sheet: Sheet, field: str, mark: str) -> Floats:
    cells = sheet.cells[field]
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined and (mark == "." or "." not in joined):
        try:
            values = np.array(cells if mark == "." else [cell.replace(",", ".") for cell in cells], float)
            if not np.isnan(values).any():
                return values
        except ValueError:
            pass
    known = {}
    for cell in dict.fromkeys(cells):
        value = _number(cell.strip(), mark)
        if cell.strip() and (value is None or value != value):
            hint = f" (the decimal mark here is {mark!r})" if "," in cell or "." in cell else ""
            raise file_error(
                sheet.path, sheet.lines[cells.index(cell)], f"{field} {quoted(cell)} is not a number{hint}"
            )
        known[cell] = np.nan if value is None else value
    return np.array([known[cell] for cell in cells], float)
