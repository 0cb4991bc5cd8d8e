import gzip

import numpy as np
import pytest
from scipy import sparse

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


def changed(*pairs):
    text = TEXT
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


SPACED = """\
NAME          TWO WORDS
OBJSENSE
    MAX
ROWS
 N  the gain
 L  row 1
COLUMNS
    item 1    the gain  3.0            row 1     2.0
    item 2    the gain  1.0D+00
              row 1     1.0            $ the name repeats
RHS
              row 1     1.000000000000e+01
BOUNDS
 UP set 1     item 1    4
ENDATA
"""


@pytest.mark.parametrize(
    ("content", "optimum", "note"),
    [
        (changed("ROWS", "OBJSENSE MAXIMIZE\nROWS"), 18, ""),
        (changed("ROWS", "objsense\nmax\nROWS"), 18, ""),
        (changed("ENDATA", "OBJSENSE MAX\nENDATA"), 18, ""),
        ("*SENSE:Maximize\n" + TEXT, 18, "PuLP"),
        ("*SENSE:Maximize\n" + changed("ROWS", "OBJSENSE MIN\nROWS"), 9.5, "overruled"),
        (changed("ROWS\n", "OBJNAME cost\nROWS\n N  first\n"), 9.5, "free rows are not used: first"),
        *((changed(" y ", f" {name} "), 9.5, "") for name in ("name", "RHS", "BOUNDS", "ENDATA", "$y")),
        (changed("\n    ", "\n", "\n ", "\n", "y ", "NAME "), 9.5, ""),
        (changed("\n", "\n  "), 9.5, ""),
        (changed("ENDATA", " UP other     y         0.0\nENDATA"), 9.5, "BOUNDS set 'other' is not used"),
        (changed("RANGES", "    more      sum       99\nRANGES"), 9.5, "RHS set 'more' is not used"),
        (changed("BOUNDS", "    wide      sum       99\nBOUNDS"), 9.5, "RANGES set 'wide' is not used"),
        (changed("rhs  ", "", "bnd  ", ""), 9.5, ""),
        (
            changed("FX bnd       z         2.0", "UP bnd       z         -2", "3.0\nRHS", "-3\nRHS"),
            9.5,
            "below: z",
        ),
        (changed("FR bnd       x", "MI bnd x 0\n UP bnd x 1e30"), 9.5, ""),
        (changed("cost      3.0", "cost      3.0   sum   1e-17"), 9.5, ""),
        (changed("diff      1.0", "diff      1.0   $ sum 9", "N  cost", "N  cost $ euros"), 9.5, ""),
        (changed(" L  sum", " E  sum", "sum       3.0", "sum       -3.0"), 9.5, ""),
        (TEXT + "written on a Monday\n", 9.5, "after ENDATA"),
        (SPACED, 14, ""),
    ],
    ids=lambda value: "" if len(str(value)) > 40 else None,
)
def test_files_as_tools_write_them(tmp_path, content, optimum, note):
    solution = solve_lp(write(tmp_path, content))
    assert solution.objective == pytest.approx(optimum)
    assert len(solution.notes) == bool(note) and note in "".join(solution.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed("UP bnd       y", "UP bnd       w"), "line 20: the column 'w' is not defined"),
        (changed("diff      -3.0", "diff"), "line 14: the row 'diff' has no value"),
        (changed("y         5.0", "y"), "line 20: 'y' is not a number"),
        (changed("    z         cost", "    x         cost"), "line 12: the column 'x' is split"),
        (changed("RANGES", "LAZYCONS"), "line 16: 'LAZYCONS' is none of the sections"),
        (changed("ENDATA", " UP bnd y 6\nENDATA"), "line 22: .*different upper bound"),
        (changed("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n"), "line 9: 'x' is an integer"),
        (changed("ROWS", "OBJSENSE MOST\nROWS"), "line 3: the sense is MAX or MIN"),
        (changed("ROWS", "OBJNAME sum\nROWS"), "not a row of kind N"),
        (changed("-2.0", "nan"), "line 10: 'nan' is not a number"),
        (TEXT + "NAME q\nQUADOBJ\n x x 1\nENDATA\n", "line 24: .*after ENDATA"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_is_not_understood_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_mps(write(tmp_path, content))


def test_names_and_a_given_sense(tmp_path):
    program = read_mps(write(tmp_path, SPACED), maximise=False)
    assert (program.row_names, program.column_names) == (("row 1",), ("item 1", "item 2"))
    assert not program.maximise and "overruled" in program.notes[0]


def test_a_damaged_file_never_crashes_the_reader(tmp_path):
    rng, words = np.random.default_rng(0), ["", "\n", "$", "RHS", "x", "sum", "1e999", "-1", "FR", "'MARKER'"]
    refused = 0
    for text in (TEXT, SPACED) * 500:
        start = rng.integers(len(text))
        try:
            read_mps(write(tmp_path, text[:start] + rng.choice(words) + text[start + rng.integers(25) :]))
        except InputError as error:
            refused += "small.mps" in str(error)
    assert 500 < refused < 1000


def test_highs_reads_netlib_the_same(data, tmp_path):
    highspy = pytest.importorskip("highspy")
    for path in sorted((data / "netlib").glob("*.gz")):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.readModel(str(write(tmp_path, gzip.decompress(path.read_bytes()))))
        ours, lp = read_mps(path), highs.getLp()
        matrix = lp.a_matrix_
        assert (
            ours.matrix != sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), ours.matrix.shape)
        ).nnz == 0
        theirs = lp.col_cost_, lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_, lp.offset_
        vectors = ours.cost, ours.row_lower, ours.row_upper, ours.lower, ours.upper, ours.constant
        assert all(map(np.array_equal, vectors, theirs)), path.name
