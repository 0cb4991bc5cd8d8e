import gzip

import numpy as np
import pytest

from qmcf._support.errors import InputError
from qmcf.interior import read_mps, solve_lp

# Minimise x - 2 y + 3 z + 10 with 1 <= x + y <= 4, -3 <= x - y <= 2, x free, y <= 5 and z = 2.
TEXT = """\
NAME          SMALL
* a comment
ROWS
 N  cost
 L  sum
 G  diff
COLUMNS
    x         cost      1.0        sum       1.0
    x         diff      1.0
    y         cost      -2.0       sum       1.0
    y         diff      -1.0
    z         cost      3.0
RHS
    rhs       sum       4.0        diff      -3.0
    rhs       cost      -10.0
RANGES
    rng       sum       3.0        diff      5.0
BOUNDS
 FR bnd       x
 UP bnd       y         5.0
 FX bnd       z         2.0
ENDATA
"""


def write(folder, content, name="small.mps"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def test_ranges_free_and_fixed_variables_and_the_constant(tmp_path):
    program = read_mps(write(tmp_path, TEXT))
    assert (list(program.row_lower), list(program.row_upper)) == ([1, -3], [4, 2])
    assert (list(program.lower), list(program.upper)) == ([-np.inf, 0, 2], [np.inf, 5, 2])
    solution = solve_lp(program)
    np.testing.assert_allclose([*solution.x, solution.objective], [0.5, 3.5, 2, 9.5], atol=1e-6)


def test_a_maximisation(tmp_path):
    solution = solve_lp(write(tmp_path, TEXT.replace("ROWS", "OBJSENSE\n    MAX\nROWS")))
    assert solution.objective == pytest.approx(18)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TEXT.encode()),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.rstrip(),
        TEXT.replace("a comment", "coût").encode("cp1252"),
        TEXT.replace("      ", "\t"),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}"),
    ],
    ids=["gzip", "bom", "utf-16", "crlf", "cr", "no-final-newline", "cp1252", "tabs", "no-break-spaces"],
)
def test_any_name_and_any_way_of_saving(tmp_path, content):
    assert solve_lp(write(tmp_path, content, "SMALL.txt")).objective == pytest.approx(9.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not an MPS file"),
        ("p min 2 1\na 1 2 0 1 1\n", "not an MPS file"),
        (TEXT.replace("ENDATA\n", ""), "cut off"),
        (gzip.compress(TEXT.encode())[:-20], "ended before"),
        (TEXT.replace("y         diff", "y         dfif"), "dfif"),
        (TEXT.replace("x         diff", "x         sum "), "duplicate"),
        (TEXT.replace(" G  diff", " G  diff\n G  diff"), "same name"),
        (TEXT.replace("-2.0", "-2,0"), "-2,0"),
        (TEXT.replace(" UP bnd", " UI bnd"), "integer"),
        (TEXT.replace("ENDATA", "QUADOBJ\n    x  x  1.0\nENDATA"), "quadratic"),
    ],
    ids=lambda value: value if len(value) < 16 else "",
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=f"small.mps.*{message}"):
        read_mps(write(tmp_path, content))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.mps: No such file"):
        read_mps(tmp_path / "absent.mps")
