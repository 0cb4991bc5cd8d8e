import gzip
import re

import numpy as np
import pytest
from independent import awkward

import qmcf

DMX = "c café\np min 3 3\nn 1 1000\nn 3 -1000\na 1 2 0 inf 1.5\na 2 3 0 2000 -2\na 1 3 1 5 7\n"
QFC = "3\n9 9 9\n0.5 0 2\n"
EXPECTED = qmcf.Problem(
    [0, 1, 0], [1, 2, 2], [1e3, 0, -1e3], [1.5, -2, 7], [0.5, 0, 2], [0, 0, 1], [np.inf, 2e3, 5]
)


def read(folder, dmx=DMX, qfc=QFC):
    for name, content in (("p.dmx", dmx), ("p.qfc", qfc)):
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return qmcf.read(folder / "p.dmx")


HABITS = {
    "clean": lambda text: text,
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "spaces": lambda text: "  " + text.replace(" ", "   ").replace("\n", " \n  "),
    "hard spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "upper case": str.upper,
    "no final newline": str.rstrip,
    "exponents": lambda text: text.replace("1000", "1e3"),
    "typeset minus": lambda text: text.replace("-", "\u2212"),
    "packed under a plain name": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("habit", HABITS)
def test_files_as_people_save_them(tmp_path, habit):
    p = read(tmp_path, HABITS[habit](DMX), HABITS[habit](QFC))
    assert p == EXPECTED and p.notes == ("quadratic costs from p.qfc",) and list(p.node_labels) == [1, 2, 3]


@pytest.mark.parametrize("qfc", ["3 9 9 9 0.5 0 2", "3\n9\n9\n9\n.5\n0\n2\n", "3 9\n9 9 0.5\n0 2"])
def test_a_qfc_may_wrap_anywhere(tmp_path, qfc):
    assert read(tmp_path, qfc=qfc) == EXPECTED


def test_a_missing_qfc_and_nodes_from_zero_are_noted(tmp_path):
    p = read(tmp_path, "p min 2 1\na 0 1 0 4 2\nn 1 -3\nn 0 3\n", None)
    assert p == qmcf.Problem([0], [1], [3, -3], 2, upper=4) and list(p.node_labels) == [0, 1]
    assert p.notes == ("no .qfc found, so every arc is linear", "the file numbers its nodes from 0")


@pytest.mark.parametrize("name", ["p.dmx", "p.dmx.gz", "p"])
@pytest.mark.parametrize("inline", [False, True])
def test_a_round_trip_is_exact(tmp_path, name, inline):
    extreme = EXPECTED.replace(cost=[5e-324, 1e100, 2.0**53 + 2], lower=-np.inf, upper=[1e30, 0.1, 1e15])
    for p in [extreme, *map(awkward, range(12)), qmcf.Problem([], [], [], []), extreme.replace(quadratic=0)]:
        qmcf.write(p, tmp_path / name, inline=inline)
        assert qmcf.read(tmp_path / name) == p
    assert len(list(tmp_path.iterdir())) == 2 - inline


def test_a_stale_qfc_does_not_survive_a_write(tmp_path):
    read(tmp_path)
    qmcf.write(EXPECTED.replace(quadratic=3), tmp_path / "p.dmx", inline=True)
    assert qmcf.read(tmp_path / "p.dmx") == EXPECTED.replace(quadratic=3)


def test_a_failed_write_leaves_the_old_files(tmp_path, monkeypatch):
    read(tmp_path)
    monkeypatch.setattr("os.fsync", lambda _: (_ for _ in ()).throw(OSError("the disk is full")))
    with pytest.raises(OSError, match="full"):
        qmcf.write(qmcf.netgen(), tmp_path / "p.dmx")
    assert qmcf.read(tmp_path / "p.dmx") == EXPECTED and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min 3 3", "min 3 4", "p.dmx, line 2: 4 arcs are announced but the file has 3; is it cut off?"),
        ("min 3 3", "min 3 2", "p.dmx, line 2: 2 arcs are announced but the file has 3"),
        ("min 3 3", "min 3 1000000000000", "line 2: 1,000,000,000,000 arcs are more than the limit"),
        ("min 3 3", "min 1e12 3", "line 2: 1,000,000,000,000 nodes are more than the limit"),
        ("min 3 3", "min inf 3", "line 2: expected 'p min NODES ARCS'"),
        ("p min", "p max", "line 2: this is a max-flow file"),
        ("p min 3 3\n", "", "no line 'p min NODES ARCS'"),
        ("n 1 1000", "p min 3 3", "line 3: a second problem line"),
        ("n 3 -1000", "n 1 5", "line 4: node 1 already has a supply, on line 3"),
        ("n 3 -1000", "n 3 nan", "line 4: supply is NaN"),
        ("a 2 3", "a 2 4", "line 6: node 4 is out of range"),
        ("a 2 3", "a 2 2.5", "line 6: node 2.5 is out of range"),
        (
            "a 1 2",
            "a 0 2",
            "line 4: node 3 is out of range: the nodes are 0 to 2, since the file has a node 0",
        ),
        ("a 2 3", "x 2 3", "line 6: expected a DIMACS line"),
        ("1.5", "NaN", "line 5: cost is NaN"),
        ("1.5", "1,5", "line 5: '1,5' is not a number; write decimals with a point"),
        ("1.5", "1_5", "line 5: '1_5' is not a number"),
        ("1 5 7\n", "6 5 7\n", "line 7: the lower bound 6 is above the upper bound 5"),
        ("1 5 7\n", "1 5", "line 7: expected 'a TAIL HEAD LOWER UPPER COST [QUADRATIC]'"),
        ("1 5 7\n", "1 5 7 1", "line 7: 6 values, where line 5 has 5"),
        ("3\n9 9 9", "4\n9 9 9", "p.qfc, line 1: it is for 4 arcs, but the network has 3"),
        ("0.5 0 2", "0.5 0", "p.qfc, line 3: it holds 6 numbers where 7 are needed"),
        ("0.5 0 2", "0.5\n-1 2", "p.qfc, line 4: the quadratic cost of arc 2 is negative"),
        ("0.5 0 2", "0.5 nan 2", "p.qfc, line 3: the quadratic cost of arc 2 is NaN"),
        ("0.5 0 2", "0.5 x 2", "p.qfc, line 3: 'x' is not a number"),
        (QFC, "", "p.qfc, line 1: it holds 0 numbers"),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(qmcf.InputError, match=re.escape(message)):
        read(tmp_path, DMX.replace(old, new), QFC.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(DMX.encode())[:-9], "cut off or damaged"),
        (gzip.compress(b" " * 2**24) * 64, "grows past"),
        (DMX.encode("utf-16")[:-1], "cut off or not utf-16"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04", "zip archive"),
        (b"p min 3 3\n" + b"a 1 2 0 1 1 1\n" * 3, "give different quadratic costs"),
    ],
    ids=range(6),
)
def test_what_is_not_a_sound_file_is_refused(tmp_path, content, message):
    with pytest.raises(qmcf.InputError, match=message):
        read(tmp_path, content)


def test_names_that_differ_after_a_point_keep_their_own_qfc(tmp_path):
    problems = {f"run_0.{k}": qmcf.random_problem(5, 12, seed=k) for k in (5, 7)}
    for name, p in problems.items():
        qmcf.write(p, tmp_path / name)
    assert {name: qmcf.read(tmp_path / name) for name in problems} == problems
    with pytest.raises(qmcf.InputError, match="write_csv"):
        qmcf.write(p, tmp_path / "p.csv")
