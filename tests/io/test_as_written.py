"""Files as tools write them. Four crates go from a to c: three through b at 2 + 1, and one direct at 7."""

import io
import zipfile

import networkx as nx
import pandas as pd
import pytest

import qmcf

ARCS, NODES = "from,to,cost,cap\na,b,2,3\nb,c,1,5\na,c,7,5\n", "node,supply\na,4\nb,0\nc,-4\n"
DIMACS = "p min 3 3\nn 1 4\nn 3 -4\na 1 2 0 3 2\na 2 3 0 5 1\na 1 3 0 5 7\n"


@pytest.fixture(params=["files", "frames"])
def tables(request, tmp_path):
    def read(arcs, nodes, **options):
        if request.param == "frames":
            return qmcf.from_frames(*(pd.read_csv(io.StringIO(text)) for text in (arcs, nodes)), **options)
        (tmp_path / "a.csv").write_text(arcs)
        (tmp_path / "n.csv").write_text(nodes)
        return qmcf.read(tmp_path / "a.csv", tmp_path / "n.csv", **options)

    return read


@pytest.mark.parametrize(
    ("arcs", "nodes", "note"),
    [
        (ARCS, NODES.replace("node", ""), "read as 'node'"),
        (ARCS.replace("from,to", ","), NODES, "read as 'head'"),
        (",from,to,cost,cap\n0,a,b,2,3\n1,b,c,1,5\n2,a,c,7,5\n", NODES, ""),
        (ARCS + "Total,,10,13\n", NODES, "row of totals"),
        (ARCS + ",SUM:,,13\n", NODES, "row of totals"),
        (ARCS + "Razem,,10,13\n", NODES, "row of totals"),
        (ARCS + ",,10,13\n", NODES, "row of totals"),
        (ARCS, "node,supply,demand\na,4,0\nb,0,0\nc,0,4\nGrand Total,4,4\n", "row of totals"),
    ],
)
def test_an_index_and_a_row_of_totals(tables, arcs, nodes, note):
    p = tables(arcs, nodes)
    assert (p.nodes, p.arcs, qmcf.solve(p).objective) == (3, 3, 16) and note in " ".join(p.notes)


def test_pandas_own_row_of_totals(tmp_path):
    frame = pd.read_csv(io.StringIO(ARCS))
    frame.loc["Total"] = frame.sum()
    frame.to_csv(tmp_path / "a.csv")
    assert qmcf.read(tmp_path / "a.csv").arcs == qmcf.from_frames(frame).arcs == 3


def test_what_only_resembles_totals_is_not_dropped(tables):
    assert tables(ARCS + "c,Total,10,13\n", NODES + "Total,0\n").nodes == 4
    for row in ("c,,10,13\n", "d,,4,4\n"):
        with pytest.raises(qmcf.InputError, match="head is empty"):
            tables(ARCS + row, NODES)


def test_costs_under_another_name(tables):
    arcs = ARCS.replace("cost", "Length (km)")
    with pytest.raises(qmcf.InputError, match=r"no costs.*--cost 'Length \(km\)'"):
        tables(arcs, NODES)
    assert qmcf.solve(tables(arcs, NODES, columns={"cost": "length"})).objective == 16
    assert qmcf.solve(tables(arcs, NODES, columns={"cost": None})).objective == 0
    swapped = tables(ARCS, NODES, columns={"cost": "cap", "upper": "cost"})
    assert (list(swapped.cost), list(swapped.upper)) == ([3, 5, 5], [2, 1, 7])
    for columns, message in (({"cost": "miles"}, "column 'miles'"), ({"price": "x"}, "columns maps")):
        with pytest.raises(qmcf.InputError, match=message):
            tables(arcs, NODES, columns=columns)


def test_a_missing_column_tells_the_files_names_from_ours(tables):
    message = r"column 'tail'. Its columns are 'x', 'y', 'cost', 'cap'. Accepted names are tail, from.*--tail"
    with pytest.raises(qmcf.InputError, match=message):
        tables(ARCS.replace("from,to", "x,y"), NODES)


def test_row_numbers_are_not_taken_for_nodes_beside_a_likelier_column(tables):
    nodes = ",town,supply\n0,a,4\n1,b,0\n2,c,-4\n"
    with pytest.raises(qmcf.InputError, match="--label 'town'"):
        tables(ARCS, nodes)
    assert qmcf.solve(tables(ARCS, nodes, columns={"node": "town"})).objective == 16


@pytest.mark.parametrize(
    ("text", "optimum", "note"),
    [
        (DIMACS.replace("0 3 2", "0 -1 2"), 12, "-1 is read as no limit"),
        (DIMACS.replace("n 1 4", "n 1 4 plant 7"), 16, "first is on line 2"),
        (DIMACS.replace("3 3", "3 4") + "a 2 0 0 9 -50\n", 16, "a node 0 was added"),
    ],
)
def test_dimacs_dialects(tmp_path, text, optimum, note):
    (tmp_path / "p.min").write_text(text)
    p = qmcf.read(tmp_path / "p.min")
    assert qmcf.solve(p).objective == optimum and note in " ".join(p.notes)


def workbook():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return packed.getvalue()


@pytest.mark.parametrize("name", ["p.dat", "p.csv"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"* made by hand\nNAME x\nROWS\n N cost\nCOLUMNS\n", "MPS file.*qmcf lp"),
        (b"<NUMBER OF ZONES> 2\n<END OF METADATA>\n~ init_node term_node ;\n 1 2 5 ;\n", "TNTP file.*CSV"),
        ("\n".join(nx.generate_graphml(nx.path_graph(2))).encode(), "GraphML file.*from_networkx"),
        (workbook(), "Excel workbook.*CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "Excel workbook.*CSV"),
    ],
    ids=["mps", "tntp", "graphml", "xlsx", "xls"],
)
def test_another_format_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.read(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DIMACS.replace("n 1 4", "n 1 4 000"), "line 2: .*thousands"),
        (DIMACS.replace("a 1 2", "a 0 2"), "line 3: node 3 is out of range.*node 0 on line 4"),
        (DIMACS.replace("0 3 2", "0 -2 2"), "line 4: the lower bound 0 is above"),
    ],
)
def test_what_only_resembles_a_dialect_is_refused(tmp_path, text, message):
    (tmp_path / "p.min").write_text(text)
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.read(tmp_path / "p.min")


def test_a_series_as_pandas_writes_it(tables):
    nodes = pd.Series({"a": 4, "b": 0, "c": -4}).to_csv()
    with pytest.raises(qmcf.InputError, match="--supply"):
        tables(ARCS, nodes)
    assert qmcf.solve(tables(ARCS, nodes, columns={"supply": "0"})).objective == 16
