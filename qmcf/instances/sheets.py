"""From a CSV file's text to its cells: the header, the delimiter and the rows."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qmcf._files import PathLike
from qmcf.instances import tables
from qmcf.instances.text import NUMBER, file_error, read_text

DELIMITERS = (",", ";", "\t", "|", " ")
HEADER_SEARCH = 100  # lines of title that may stand above the header


class Sheet(NamedTuple):
    """The cells under each standard column name, and each row's line in the file."""

    path: PathLike
    delimiter: str
    cells: dict[str, list[str]]
    lines: Sequence[int]
    notes: list[str]


def read_sheet(path: PathLike, known: dict[str, str], encoding: str | None) -> Sheet:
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
    unnamed = [k + 1 for k, name in enumerate(header) if not name and "".join(flat[k :: len(header)]).strip()]
    notes += [f"column {place} of {Path(path).name} has no name and is not used" for place in unnamed]
    cells = {field: flat[place :: len(header)] for field, place in chosen.items()}
    return Sheet(path, delimiter, cells, lines, notes)


def _rows(text: str, delimiter: str) -> Any:
    text = text.replace("\t", " ") if delimiter == " " else text
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _find_header(path: PathLike, text: str, known: dict[str, str]) -> tuple[int, str, list[str]]:
    nearest: tuple[int, int | None, str] = (0, None, tables.lacking({}, known))
    lines = text[: 2**16].split("\n")
    for above in range(min(len(lines), HEADER_SEARCH)):
        # A quoted name may wrap over lines, and NumPy writes its header as a comment.
        candidate = "\n".join(lines[above : above + HEADER_SEARCH])
        candidate = candidate[2:] if candidate[:2] in ("# ", "% ") else candidate
        for delimiter in DELIMITERS:
            reader = _rows(candidate, delimiter)
            header = [name.strip() for name in next(reader, [])]
            found = tables.match_columns(header, known)
            if _only_resembles_header(header, found, delimiter):
                continue
            if not (missing := tables.lacking(found, known)):
                return above + reader.line_num, delimiter, header
            if len(found) > nearest[0]:
                nearest = len(found), above + 1, missing
    raise file_error(
        path, nearest[1], f"no header with a column '{nearest[2]}'; the columns are {', '.join(known)}"
    )


def _only_resembles_header(names: list[str], found: dict[str, list[int]], delimiter: str) -> bool:
    """A title such as "Arcs from A to B" or "From;2020;To;2021", or a row such as "source,sink,5"."""
    if delimiter == " " and 2 * len(found) <= len(list(filter(None, names))):
        return True
    return not found.keys() & tables.DEFAULTS and any(
        NUMBER.fullmatch(name.replace(",", ".")) for name in names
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
            if delimiter == " " and any(header[len(row) - (not row[-1]) :]):
                cause = "spaces do not show which cell is empty, or which name has two words; use commas"
                raise file_error(path, line, f"fewer cells than the header has words: {cause}")
            flat += (row + [""] * width)[:width]
            lines.append(line)
    except csv.Error as error:
        raise file_error(path, above + reader.line_num, str(error)) from None
    if short and not body.endswith("\n"):
        raise file_error(path, lines[-1], "the last row is incomplete; is the file cut off?")
    return flat, lines
