"""CSV files as spreadsheets save them, and results as spreadsheets can safely open them."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qmcf._errors import InputError
from qmcf._files import PathLike
from qmcf._jit import Floats
from qmcf.instances import tables
from qmcf.instances.text import NUMBER, file_error, quoted, read_text, shortest, writing
from qmcf.problem import Problem
from qmcf.solution import Solution

DELIMITERS = (",", ";", "\t", "|", " ")
HEADER_SEARCH = 100  # lines of title that may stand above the header
FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")  # a spreadsheet would evaluate this, so it gets an apostrophe
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


class _Sheet(NamedTuple):
    path: PathLike
    delimiter: str
    cells: dict[str, list[str]]
    lines: Sequence[int]
    notes: list[str]


def read_csv(arcs: PathLike, nodes: PathLike | None, decimal: str | None, encoding: str | None) -> Problem:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r}")
    sheets = [_read_sheet(arcs, tables.ARC_COLUMNS, encoding)]
    if nodes is not None:
        sheets.append(_read_sheet(nodes, tables.NODE_COLUMNS, encoding))
    arc_table, *node_table = (_convert(sheet, decimal or _decimal_mark(sheet, sheets)) for sheet in sheets)
    return tables.assemble(
        arc_table, node_table[0] if node_table else None, Path(arcs).name.partition(".")[0]
    )


def write_csv(
    subject: Problem | Solution, arcs: PathLike | None = None, nodes: PathLike | None = None
) -> None:
    """Write the tables of `to_frames` as CSV, which `read` takes back. It needs no pandas.

    Labels are quoted, and one that a spreadsheet would run as a formula starts with an apostrophe.
    """
    with ExitStack() as files:
        for path, columns in zip((arcs, nodes), tables.columns_of(subject), strict=True):
            if path is not None:
                stream = files.enter_context(writing(path))
                cells = [_as_cells(c) if type(c) is list else shortest(c) for c in columns.values()]
                stream.write(",".join(columns) + "\n")
                stream.write("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)))


def _as_cells(labels: list[Any]) -> Iterable[str]:
    for label in labels:
        text = str(label)
        guard = "'" if FORMULA.match(text) and not re.fullmatch(r"-\d+(\.\d+)?", text) else ""
        yield text if type(label) is int else '"' + guard + text.replace('"', '""') + '"'


def _read_sheet(path: PathLike, known: dict[str, str], encoding: str | None) -> _Sheet:
    text, guessed = read_text(path, encoding)
    line, delimiter, header = _find_header(path, text, known)
    chosen, notes = tables.choose_columns(header, known, f"{os.fspath(path)}, line {line}")
    if guessed:
        notes.append(
            f"{Path(path).name} is not UTF-8 and was read as Windows-1252; give the encoding if it is not"
        )
    body = "".join(text.split("\n", line)[line:])
    flat, lines = _split_plain(body, delimiter, len(header), line) or _split(
        path, body, delimiter, header, line
    )
    cells = {field: flat[place :: len(header)] for field, place in chosen.items()}
    return _Sheet(path, delimiter, cells, lines, notes)


def _rows(text: str, delimiter: str) -> Any:
    text = text.replace("\t", " ") if delimiter == " " else text
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _find_header(path: PathLike, text: str, known: dict[str, str]) -> tuple[int, str, list[str]]:
    nearest: tuple[int, int | None, str] = (0, None, tables.lacking({}, known))
    for number, line in enumerate(text[: 2**16].split("\n")[:HEADER_SEARCH], 1):
        for delimiter in DELIMITERS:
            header = [name.strip() for name in next(_rows(line, delimiter), [])]
            found = tables.match_columns(header, known)
            # A title such as "Arcs from A to B" splits at its spaces into a header with stray words.
            prose = delimiter == " " and 2 * len(found) <= len(list(filter(None, header)))
            if not (missing := tables.lacking(found, known)) and not prose:
                return number, delimiter, header
            if len(found) > nearest[0] and not prose:
                nearest = len(found), number, missing
    raise file_error(
        path, nearest[1], f"no header with a column '{nearest[2]}'; the columns are {', '.join(known)}"
    )


def _split_plain(body: str, delimiter: str, width: int, above: int) -> tuple[list[str], range] | None:
    """All the cells at once, if no row is quoted, ragged or empty."""
    rows = body.rstrip("\n").split("\n")
    if '"' in body or delimiter == " " or {row.count(delimiter) for row in rows} != {width - 1}:
        return None
    flat = delimiter.join(rows).split(delimiter)
    return (flat, range(above + 1, above + 1 + len(rows))) if all(map(str.strip, flat[::width])) else None


def _split(
    path: PathLike, body: str, delimiter: str, header: list[str], above: int
) -> tuple[list[str], list[int]]:
    flat: list[str] = []
    lines: list[int] = []
    width, short = len(header), False
    # An open quote swallows this last line, which is how it is found.
    reader = _rows(body + "\n\x01", delimiter)
    try:
        for row in reader:
            line = above + reader.line_num
            if row == ["\x01"] or not "".join(row).strip():
                continue
            if row[-1].endswith("\x01"):
                raise file_error(path, (lines or [above])[-1] + 1, "a quotation mark is never closed")
            if "".join(row[width:]).strip():
                hint = "; with decimal commas, separate the cells by semicolons" if delimiter == "," else ""
                raise file_error(path, line, f"{len(row)} cells under a header of {width}{hint}")
            short = any(header[len(row) :])
            flat += (row + [""] * width)[:width]
            lines.append(line)
    except csv.Error as error:
        raise file_error(path, above + reader.line_num, str(error)) from None
    if short and not body.endswith("\n"):
        raise file_error(path, lines[-1], "the last row is incomplete; is the file cut off?")
    return flat, lines


def _number(text: str, mark: str) -> float | None:
    text = text.replace("\u2212", "-")
    if GROUPED[mark].fullmatch(text):
        text = re.sub(r"[^\d+\-" + mark + "]", "", text)
    if ("," if mark == "." else ".") in text:
        return None
    text = text.replace(",", ".").replace("∞", "inf")
    return float(text) if NUMBER.fullmatch(text) else None


def _decimal_mark(sheet: _Sheet, sheets: list[_Sheet]) -> str:
    """The mark that some number proves, here or in the other file; else the delimiter's, if that is safe."""
    usual = "," if sheet.delimiter == ";" else "."
    numbers = [cells for field, cells in sheet.cells.items() if field in tables.DEFAULTS]
    unusual = "." if usual == "," else ","
    if not any(unusual in "".join(cells) for cells in numbers):
        return usual
    doubtful = None
    for source in [sheet, *(other for other in sheets if other.delimiter == sheet.delimiter)]:
        for field in tables.DEFAULTS:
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


def _convert(sheet: _Sheet, mark: str) -> tables.Table:
    columns: dict[str, Any] = {}
    for field, cells in sheet.cells.items():
        if field in tables.DEFAULTS:
            columns[field] = _numbers(sheet, field, mark)
            continue
        plain = {cell: _label(cell) for cell in set(cells)}
        columns[field] = (
            cells if all(map(str.__eq__, plain, plain.values())) else [plain[cell] for cell in cells]
        )
        if field != "arc" and "" in plain.values():
            raise file_error(sheet.path, sheet.lines[columns[field].index("")], f"{field} is empty")
    return tables.Table(columns, lambda row: f"{os.fspath(sheet.path)}, line {sheet.lines[row]}", sheet.notes)


def _label(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _numbers(sheet: _Sheet, field: str, mark: str) -> Floats:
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
