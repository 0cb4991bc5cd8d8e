"""Reading an MPS file. What is not understood is refused with its line; what is left out gets a note."""

import math
from collections.abc import Callable, Container, Iterator
from typing import NoReturn

import numpy as np
from scipy import sparse

from qmcf._support.display import listing
from qmcf._support.errors import InputError
from qmcf._support.files import PathLike
from qmcf._support.text import file_error, quoted, read_text
from qmcf.interior.lp.mps_lines import (
    NOT_LINEAR,
    READ,
    LineError,
    fixed_words,
    free_words,
    number_in,
    sections,
)
from qmcf.interior.lp.program import LinearProgram

INFINITE = 1e20  # writers put 1e20 or 1e30 for a bound that is not there
SENSES = dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True) | dict.fromkeys(
    ("MIN", "MINIMIZE", "MINIMISE"), False
)
# What each kind of bound sets; None stands for the line's number.
BOUNDS: dict[str, dict[str, float | None]] = {
    "UP": {"upper": None},
    "LO": {"lower": None},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
}


def read_mps(path: PathLike, *, maximise: bool | None = None) -> LinearProgram:
    """Read fixed or free MPS, gzipped or not, whatever the file is called.

    `maximise` overrides the file's sense. The program's `notes` say what was assumed or left out.
    """
    try:
        text = read_text(path)[0]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    failures = []
    for split in (free_words, fixed_words):
        reader = _Reader(split)
        try:
            return reader.read(text, maximise)
        except LineError as error:
            failures.append((reader.line, str(error)))
        except InputError as error:
            raise file_error(path, None, str(error)) from None
    raise file_error(path, *max(failures, key=lambda failure: failure[0]))  # the format that got further


class _Reader:
    """Gathers the sections' lines by name, and then makes the program."""

    def __init__(self, split: Callable[[str, Container[str]], list[str]]) -> None:
        self.split, self.line = split, 0
        self.notes: dict[str, None] = {}
        self.stated: dict[str, str] = {}  # the sense, and the objective's name
        self.kind_of_row: dict[str, str] = {}
        self.entries: dict[str, dict[str, float]] = {}  # by column, then by row
        self.values: dict[str, dict[str, float]] = {name: {} for name in ("RHS", "RANGES", "lower", "upper")}
        self.first_set: dict[str, str] = {}  # by section
        self.latest_set: dict[str, str] = {}
        self.column, self.in_integers = "", False

    def read(self, text: str, maximise: bool | None) -> LinearProgram:
        has_ended = False
        for self.line, section, line in sections(text):
            if has_ended and section != "ENDATA" and section[0] not in "*?":
                raise LineError(f"a section {section} after ENDATA")
            if section == "ENDATA" or has_ended:
                has_ended = True
                self.notes |= {"the text after ENDATA is not used": None} if line else {}
            elif not line or section == "NAME":
                continue
            elif section in ("*SENSE", "OBJSENSE", "OBJNAME"):
                self._state(section, line.partition(" $")[0].strip())
            elif section == "ROWS":
                self._row(self.split(line, ()))
            elif section == "COLUMNS":
                self._entries(self.split(line, self.kind_of_row))
            elif section in ("RHS", "RANGES"):
                self._right_side(section, self.split(line, self.kind_of_row))
            elif section == "BOUNDS":
                self._bound(self.split(line, self.entries))
            else:
                self._refuse(section, line)
        if not self.entries:
            raise InputError("this is not an MPS file, or has no variables")
        if not has_ended:
            raise LineError("the file is cut off before ENDATA")
        return self._program(maximise)

    def _refuse(self, section: str, line: str) -> NoReturn:
        if section in NOT_LINEAR:
            raise LineError(f"it has {NOT_LINEAR[section]}, so it is not a linear program")
        if not section:
            hint = "; for a network, use qmcf solve" if line[:2] in ("c ", "c", "p ") else ""
            raise LineError(f"this is not an MPS file, which starts with NAME, not {quoted(line)}{hint}")
        raise LineError(f"{quoted(line.strip())} is none of the sections that are read: {', '.join(READ)}")

    def _state(self, section: str, word: str) -> None:
        if section != "OBJNAME" and word.upper() not in SENSES:
            raise LineError(f"the sense is MAX or MIN, not {quoted(word)}")
        if self.stated.setdefault(section, word) != word:
            raise LineError(f"{section} is given twice")

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise LineError(f"expected N, L, G or E and a row's name, not {quoted(' '.join(words))}")
        if words[1] in self.kind_of_row:
            raise LineError(f"two rows have the same name, {words[1]!r}")
        self.kind_of_row[words[1]] = words[0].upper()

    def _entries(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].upper() == "'MARKER'":
            self.in_integers = words[2].upper() != "'INTEND'"
            return
        if self.in_integers:
            raise LineError(f"{words[0]!r} is an integer variable, so this is not a linear program")
        if len(words) < 2 or (len(words) % 2 == 0 and not (self.split is fixed_words and self.column)):
            raise LineError("expected a column's name, and then rows each with its value")
        if len(words) % 2 and words[0] != self.column:  # in fixed format, a blank name repeats the last
            if words[0] in self.entries:
                raise LineError(f"the column {words[0]!r} is split, or two columns have the same name")
            self.column, self.entries[words[0]] = words[0], {}
        for row, value in self._pairs(words[len(words) % 2 :]):
            if row in self.entries[self.column]:
                raise LineError(f"a duplicate entry for the column {self.column!r} in the row {row!r}")
            if math.isinf(value):
                raise LineError(f"the entry in the row {row!r} is infinite")
            self.entries[self.column][row] = value

    def _pairs(self, words: list[str]) -> Iterator[tuple[str, float]]:
        for row, word in zip(words[::2], words[1::2], strict=True):
            if row not in self.kind_of_row:
                raise LineError(f"the row {row!r} is not defined in ROWS")
            yield row, number_in(word)

    def _is_first_set(self, section: str, name: str) -> bool:
        """Of several named sets, the first counts. A line with no name belongs to the set before it."""
        name = self.latest_set[section] = name or self.latest_set.get(section, "")
        if name != (first := self.first_set.setdefault(section, name)):
            self.notes[f"the {section} set {name!r} is not used; the first, {first!r}, is"] = None
        return name == first

    def _right_side(self, section: str, words: list[str]) -> None:
        is_named = len(words) % 2
        if len(words) < 2 or (
            not is_named and words[0] not in self.kind_of_row and words[1] in self.kind_of_row
        ):
            raise LineError(f"the row {words[-1]!r} has no value")
        pairs = list(self._pairs(words[is_named:]))
        for row, value in pairs if self._is_first_set(section, words[0] * is_named) else ():
            if row in self.values[section]:
                raise LineError(f"a duplicate value in {section} for the row {row!r}")
            if section == "RANGES" and self.kind_of_row[row] == "N":
                raise LineError(f"the row {row!r} is free, so it has no range")
            self.values[section][row] = value

    def _bound(self, words: list[str]) -> None:
        kind, *words = words
        if kind.upper() in ("BV", "LI", "UI", "SC", "SI"):
            raise LineError(
                f"{kind} makes an integer or semicontinuous variable, so this is not a linear program"
            )
        if kind.upper() not in BOUNDS:
            raise LineError(f"a bound's kind is one of {', '.join(BOUNDS)}, not {quoted(kind)}")
        sides, value = BOUNDS[kind.upper()], 0.0
        if not words or (None in sides.values() and len(words) == 1):
            raise LineError("the bound lacks its column or its value")
        has_idle_value = len(words) == 3 or (words[-1] not in self.entries and words[0] in self.entries)
        if None in sides.values() or has_idle_value:  # some writers put a number after FR, MI and PL
            value = number_in(words.pop())
        if len(words) > 2:
            raise LineError("expected a bound's kind, its set, its column and its value")
        if (column := words[-1]) not in self.entries:
            raise LineError(f"the column {column!r} is not defined in COLUMNS")
        for side, fixed in sides.items() if self._is_first_set("BOUNDS", "".join(words[:-1])) else ():
            bound = float(_bounded(value)) if fixed is None else fixed
            if self.values[side].setdefault(column, bound) != bound:
                raise LineError(f"the column {column!r} has a different {side} bound already")
            if bound == (math.inf if side == "lower" else -math.inf):
                raise LineError(f"the {side} bound of {column!r} cannot be {bound}")

    def _program(self, maximise: bool | None) -> LinearProgram:
        objective, (rhs, ranges, lower, upper) = self._objective(), self.values.values()
        rows = {row: i for i, row in enumerate(row for row, kind in self.kind_of_row.items() if kind != "N")}
        kept = [
            [(rows[row], x) for row, x in column.items() if row in rows] for column in self.entries.values()
        ]
        row_index, values = np.array([entry for column in kept for entry in column]).reshape(-1, 2).T
        starts = np.cumsum([0, *map(len, kept)])
        matrix = sparse.csc_array((values, row_index.astype(np.int64), starts), (len(rows), len(kept)))
        ends = [_row_ends(self.kind_of_row[row], rhs.get(row, 0.0), ranges.get(row)) for row in rows]
        if freed := [column for column, bound in upper.items() if bound < 0 and column not in lower]:
            lower |= dict.fromkeys(freed, -math.inf)
            self.notes[f"a negative upper bound and no lower one, so no limit below: {_some(freed)}"] = None
        maximise = self._sense(maximise)
        return LinearProgram(
            matrix,
            [column.get(objective, 0.0) for column in self.entries.values()],
            _bounded([low for low, _ in ends]),
            _bounded([high for _, high in ends]),
            [lower.get(column, 0.0) for column in self.entries],
            [upper.get(column, math.inf) for column in self.entries],
            constant=0.0 - rhs.get(objective, 0.0),
            maximise=maximise,
            row_names=list(rows),
            column_names=list(self.entries),
            notes=list(self.notes),
        )

    def _objective(self) -> str:
        free = [row for row, kind in self.kind_of_row.items() if kind == "N"]
        objective = self.stated.get("OBJNAME", free[0] if free else "")
        if objective and objective not in free:
            raise InputError(f"OBJNAME names {objective!r}, which is not a row of kind N")
        if others := [row for row in free if row != objective]:
            self.notes[f"the objective is {objective!r}; other free rows are not used: {_some(others)}"] = (
                None
            )
        if not free:
            self.notes["there is no row of kind N, so the objective is 0"] = None
        return objective

    def _sense(self, wanted: bool | None) -> bool:
        said = {key: SENSES[self.stated[key].upper()] for key in ("OBJSENSE", "*SENSE") if key in self.stated}
        chosen = next(iter(said.values()), False) if wanted is None else wanted
        for key, sense in said.items():
            if sense != chosen:
                self.notes[f"the file's {key} says {self.stated[key]}, and is overruled"] = None
            elif sense and wanted is None and "OBJSENSE" not in said:
                self.notes["the sense comes from the comment *SENSE, as PuLP writes it"] = None
        return chosen


def _row_ends(kind: str, rhs: float, span: float | None) -> tuple[float, float]:
    if kind == "E":
        return rhs + min(span or 0.0, 0.0), rhs + max(span or 0.0, 0.0)
    if span is None:
        return (-math.inf, rhs) if kind == "L" else (rhs, math.inf)
    return (rhs - abs(span), rhs) if kind == "L" else (rhs, rhs + abs(span))


def _bounded(values: float | list[float]) -> np.ndarray:
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)


def _some(names: list[str]) -> str:
    return listing(np.arange(len(names)), names)
