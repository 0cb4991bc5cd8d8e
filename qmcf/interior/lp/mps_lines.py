"""From an MPS file's text to its lines of data, each cut into words.

Free format separates words by spaces. Fixed format gives each its columns, so a name may hold a space.
"""

from collections.abc import Container, Iterator

from qmcf._support.text import NUMBER, quoted

READ = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
NOT_LINEAR = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), "a quadratic objective"),
    **dict.fromkeys(("QCMATRIX", "CSECTION"), "quadratic constraints"),
    **dict.fromkeys(("SOS", "SETS", "INDICATORS", "GENCONS"), "logical constraints"),
}


class LineError(Exception):
    """The cause alone; the reader adds the file and the line."""


def sections(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line of data with its number and its section. A heading gives whatever follows its word."""
    section, past_names = "", False
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        words = line.split()
        if line.replace(" ", "").upper().startswith("*SENSE:"):  # PuLP's way to say it
            yield number, "*SENSE", line.partition(":")[2].strip()
        if not words or line[0] == "*" or words[0] in ("$", "*"):
            continue
        word = "OBJSENSE" if words[0].upper() == "OBJSENS" else words[0].upper()
        is_alone = len(words) == 1 or words[1] == "$"
        # A variable may be called NAME or RHS, so among the data a heading is known by its shape.
        if line[0].isspace() and past_names:
            is_heading = is_alone
        else:
            is_heading = is_alone or not past_names or (len(words) == 2 and word.startswith(("OBJ", "Q")))
        if is_heading and (word in READ or word in NOT_LINEAR) and (section != "OBJNAME" or line[0] != " "):
            section, past_names = word, past_names or word == "ROWS"
            yield number, section, line.strip()[len(words[0]) :].strip() * (not is_alone)
        elif is_alone and not line[0].isspace() and section not in ("", "OBJSENSE", "OBJNAME", "ENDATA"):
            yield number, "?", line
        else:
            yield number, section if section != "NAME" else "?", line


def refusal(section: str, line: str) -> LineError:
    """Why a line outside the sections that are read cannot be used."""
    if section in NOT_LINEAR:
        return LineError(f"it has {NOT_LINEAR[section]}, so it is not a linear program")
    if not section:
        hint = "; for a network, use qmcf solve" if line[:2] in ("c ", "c", "p ") else ""
        return LineError(f"this is not an MPS file, which starts with NAME, not {quoted(line)}{hint}")
    return LineError(f"{quoted(line.strip())} is none of the sections that are read: {', '.join(READ)}")


def free_words(line: str, names: Container[str]) -> list[str]:
    """A word that starts with `$`, and names nothing, starts a comment."""
    words = line.split()
    if "$" in line:
        for place, word in enumerate(words):
            if place >= 2 and word[0] == "$" and word not in names:
                return words[:place]
    return words


def fixed_words(line: str, names: Container[str]) -> list[str]:
    """The fields that are not blank. A number may run past its field, as many writers let it."""
    line = line.ljust(49)
    for start in (14, 39):
        if line[start] == "$" and line[start : start + 8].strip() not in names:
            line = line[:start].ljust(49)
    line = line.partition(" $ ")[0].ljust(49)
    has_second = bool(line[22:].split()[1:])
    if (line[0] + line[3] + line[12:14] + (line[38] + line[47] if has_second else "")).strip():
        raise LineError("the line does not keep to the columns of fixed MPS")
    rest = (line[22:39], line[39:47], line[47:]) if has_second else (line[22:],)
    return [field.strip() for field in (line[1:3], line[4:12], line[14:22], *rest) if field.strip()]


def number_in(word: str) -> float:
    plain = word.upper().replace("D", "E").replace("\u2212", "-")  # Fortran's exponent; a typeset minus
    if not NUMBER.fullmatch(plain) or plain.endswith("NAN"):
        raise LineError(f"{quoted(word)} is not a number")
    return float(plain)
