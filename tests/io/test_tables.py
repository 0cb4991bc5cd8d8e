import csv
import gzip
import re
import unicodedata
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import qmcf

ARCS = "tail,head,cost,quadratic,lower,upper\nKöln,007,1.5,0.25,0,1000\n007,C,-2,0,0,inf\nKöln,C,7,2,1,5\n"
NODES = "node,supply\nKöln,2.5\n007,0\nC,-2.5\n"
EXPECTED = qmcf.Problem(
    [0, 1, 0], [1, 2, 2], [2.5, 0, -2.5], [1.5, -2, 7], [0.25, 0, 2], [0, 0, 1], [1e3, np.inf, 5]
)
AWKWARD = ["<b>", "$x$", "=1+1", "007", "7", "-x", "@a", "'=b", 'say "a,b"', "two\nlines", "-1", "NA"]


def read(folder, arcs=ARCS, nodes=NODES, **options):
    for name, content in (("arcs.csv", arcs), ("nodes.csv", nodes)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return qmcf.read(folder / "arcs.csv", folder / "nodes.csv", **options)


HABITS = {
    "clean": lambda text: text,
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "runs of spaces": lambda text: text.replace(",", "   "),
    "padding": lambda text: text.replace(",", " , "),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").replace("1000", "1.000"),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d)\.(\d+)", r'"\1,\2"', text),
    "thousands": lambda text: text.replace("1000", '"1,000"'),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "title": lambda text: "Flows from Köln to C, by node and supply\n\n" + text,
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty cells": lambda text: (
        text.replace(",0", ",").replace(",07", ",007").replace(",.25", ",0.25").replace("inf", "")
    ),
    "extra columns": lambda text: "remark," + text.rstrip().replace("\n", "\nx,"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "upper case": lambda text: (
        text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2].replace("inf", "INF")
    ),
    "synonyms": lambda text: text.replace("tail,head,cost", "From,To,Unit cost (EUR)").replace(
        "upper", "capacity"
    ),
    "demand": lambda text: text.replace(NODES, "id,demand\nKöln,-2.5\n007,0\nC,2.5\n"),
    "exponents": lambda text: text.replace("1000", "1e3"),
    "comment as header": lambda text: "# " + text.replace(",", " "),
    "title with years": lambda text: "From;2020;To;2021\n" + text.replace(",", ";"),
    "wrapped header": lambda text: text.replace("cost", '"Unit cost\n(EUR,\nnet)"'),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "stray byte": lambda text: b"Prices in \x80\n" + text.encode(),
    "no final newline": str.rstrip,
    "packed": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("habit", HABITS)
def test_files_as_people_save_them(tmp_path, habit):
    p = read(tmp_path, HABITS[habit](ARCS), HABITS[habit](NODES))
    assert p == EXPECTED and p.node_labels == ("Köln", "007", "C")


def test_the_quick_reader_agrees_with_the_careful_one(tmp_path, monkeypatch):
    def outcome(text):
        try:
            p = read(tmp_path, text)
        except qmcf.InputError as error:
            return str(error)
        return p.fingerprint(), p.node_labels, p.notes

    rng, texts = np.random.default_rng(0), []
    pieces = [*'",\n \t#_-.e0x\xa0', '""', '"a"', "nan", "", "\n\n", "\x0c", "\u2028", "١"]
    for _ in range(1500):
        text = ARCS.replace(",", rng.choice([",", "\t"]))
        for place in rng.integers(ARCS.index("\n"), len(ARCS), rng.integers(1, 3)):
            text = text[:place] + rng.choice(pieces) + text[place + rng.integers(2) :]
        texts.append(text)
    quick = [outcome(text) for text in texts]
    monkeypatch.setattr("qmcf.io.sheets._split_regular", lambda *_: None)
    assert [text for text, found in zip(texts, quick, strict=True) if outcome(text) != found] == []
    assert sum(type(found) is tuple for found in quick) > 200


def test_assumptions_are_noted(tmp_path):
    p = read(tmp_path, "from,to,capcity\nKöln,C,four\n".encode("cp1252"))
    assert p.upper[0] == np.inf
    assert all(
        any(word in note for note in p.notes) for word in ("capcity", "Windows-1252", "linear", "no cost")
    )
    assert (
        read(tmp_path, "from,to\nŁódź,C\n".encode("cp1250"), "node,supply\n", encoding="cp1250").node_labels[
            0
        ]
        == "Łódź"
    )


@pytest.mark.parametrize(
    ("arcs", "nodes", "note"),
    [
        (ARCS, NODES.replace("Köln", "Koln"), "no arc: Koln"),
        (ARCS, NODES.replace("Köln", "Koln"), "their supply is 0: Köln"),
        (ARCS, NODES + "Total,5\n", "no arc: Total"),
        (ARCS.replace("lower", ""), NODES, "column 5 of arcs.csv has no name"),
    ],
)
def test_likely_slips_are_noted(tmp_path, arcs, nodes, note):
    assert not read(tmp_path).notes
    assert note in " ".join(read(tmp_path, arcs, nodes).notes)


def test_labels_that_look_the_same_are_one_node(tmp_path):
    p = read(tmp_path, "from,to\nNew\xa0York,C\u200b\n", "node,supply\nNew York,1\nC,-1\n")
    assert p.node_labels == ("New York", "C")
    assert read(tmp_path, ARCS.encode("utf-8-sig"), NODES.encode("cp1250"), encoding="cp1250") == EXPECTED


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ("source,sink,5\na,b,1\n", "no header"),
        ("from to unit cost\na b 1\n", "line 2: fewer cells"),
        ("from to unit cost\na b 1 \n", "line 2: fewer cells"),
    ],
)
def test_a_header_that_would_shift_the_data_is_refused(tmp_path, arcs, message):
    with pytest.raises(qmcf.InputError, match=message):
        read(tmp_path, arcs)


def test_either_file_may_prove_the_decimal_mark(tmp_path):
    p = read(tmp_path, "from\tto\tcap\na\tb\t1.000\n", "node\tsupply\na\t2,5\nb\t-2,5\n")
    assert (p.upper[0], p.supply[0]) == (1000, 2.5)


def test_an_export_that_would_lose_something_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    for subject, paths, message in [
        (EXPECTED.replace(node_labels=[7, "7", 8]), [path], "look the same"),
        (EXPECTED.replace(node_labels=[" ", "7", 8]), [path], "empty cell"),
        (EXPECTED, [path, path], "one for each"),
        (EXPECTED, [], "needs a file"),
    ]:
        with pytest.raises(qmcf.InputError, match=message):
            qmcf.write_csv(subject, *paths)
    assert not path.exists()


def test_frames_as_people_have_them():
    arcs = pd.DataFrame({"from": ["a"], "to": ["b"], "cost": [Fraction(1, 4)]}).set_index(["from", "to"])
    p = qmcf.from_frames(arcs, pd.Series({"a": -1, "b": 1}, name="Demand (t)"))
    assert p == qmcf.Problem([0], [1], [1, -1], 0.25)


def test_a_doubtful_decimal_mark_is_asked_for(tmp_path):
    files = "tail;head;cost\na;b;1.234\n", "node;supply\n"
    with pytest.raises(qmcf.InputError, match=r"line 2: '1\.234' could be 1\.234 or 1234; say which"):
        read(tmp_path, *files)
    assert [read(tmp_path, *files, decimal=mark).cost[0] for mark in ".,"] == [1.234, 1234]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("head", "heat", "arcs.csv, line 1: no header with a column 'head'"),
        ("supply", "amount", "nodes.csv, line 1: no header with a column 'supply'"),
        ("lower,upper", "cap,max", "line 1: the columns 'cap' and 'max' could each be 'upper'"),
        ("1.5", "cheap", "arcs.csv, line 2: cost 'cheap' is not a number"),
        ("1.5", "NaN", "arcs.csv, line 2: cost 'NaN' is not a number"),
        ("1.5", "1,5", "line 2: 7 cells under a header of 6; with decimal commas"),
        ("0.25", "-0.25", "line 2: the quadratic cost -0.25 is negative"),
        (",1,5\n", ",6,5\n", "line 4: the lower bound 6 is above"),
        (",2,1,5\n", ",2", "line 4: the last row is incomplete"),
        ("007,C", ",C", "line 3: tail is empty"),
        ("007,C", '"007,C', "line 3: a quotation mark is never closed"),
        ("007,0\n", "C,0\n", "nodes.csv, line 4: the node 'C' is listed twice"),
        ("007,0\n", "007,inf\n", "nodes.csv, line 3: supply is inf"),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(qmcf.InputError, match=re.escape(message)):
        read(tmp_path, ARCS.replace(old, new), NODES.replace(old, new))


def test_exported_labels_stay_text_and_read_back(tmp_path):
    count = len(AWKWARD)
    p = qmcf.Problem(range(count - 1), range(1, count), [1, *[0] * (count - 2), -1], 0.1, node_labels=AWKWARD)
    qmcf.write_csv(qmcf.solve(p), tmp_path / "arcs.csv", tmp_path / "nodes.csv")
    with open(tmp_path / "nodes.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["node"] for row in rows][:8] == ["<b>", "$x$", "'=1+1", "007", "7", "'-x", "'@a", "''=b"]
    assert np.diff([float(row["price"]) for row in rows]) == pytest.approx(0.1)
    back = qmcf.read(tmp_path / "arcs.csv", tmp_path / "nodes.csv")
    assert back == p and back.node_labels == p.node_labels


def test_frames_go_in_and_come_back_under_their_labels():
    arcs = pd.DataFrame(
        {"source": ["a", "a"], "target": [(1, 2)] * 2, "weight": [1, 0], "q": [1, 2], "capacity": [None, 1]}
    )
    arcs.index = ["road", "rail"]
    supply = {"a": 3, (1, 2): -3}
    listed = pd.DataFrame({"node": list(supply), "demand": [-3, 3]})
    for nodes in (supply, listed, listed.set_index("node"), listed.set_index("node").demand):
        flows, prices = qmcf.to_frames(qmcf.solve(qmcf.from_frames(arcs, nodes)))
        assert flows.set_index("arc").flow.to_dict() == pytest.approx({"road": 2, "rail": 1})
        assert list(flows.reduced_cost) == pytest.approx([-2, -3]) and list(prices.node) == list(supply)
    assert qmcf.from_frames(*qmcf.to_frames(EXPECTED)) == EXPECTED


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, "x"]}, "arcs, row 1: cost 'x' is not a number"),
        ({"cost": pd.to_timedelta([1, 2], "h")}, "cost holds timedelta"),
        ({"cost": [1j, 2]}, "cost holds complex"),
        ({"head": [None, 1]}, "row 0: head is empty"),
    ],
)
def test_faulty_frames_name_the_row(change, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.from_frames(pd.DataFrame({"tail": [0, 0], "head": [1, 1]} | change))
