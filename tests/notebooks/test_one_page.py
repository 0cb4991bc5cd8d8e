"""The plain NumPy of "The paper on one page", held to the package on other networks than the page's."""

import ast

import nbformat
import numpy as np
import pytest
from running_notebooks import NOTEBOOKS

import qmcf

CELLS = nbformat.read(NOTEBOOKS["01b"], 4).cells
SOURCE = "\n".join(cell.source for cell in CELLS if "paper" in cell.metadata.get("tags", ()))
page = {}
exec(SOURCE, page)
TWINS = {"plain": qmcf.StepSize, "nesterov": qmcf.Nesterov, "adagrad": qmcf.Adagrad, "rmsprop": qmcf.RMSProp}


@pytest.fixture(params=[(0, 1), (0.55, 2), (0.55, 3), (1, 4)], ids=str)
def both(request):
    linear, seed = request.param
    net = page["random_network"](15, 70, seed, linear)
    return net, qmcf.Problem(*net)


def test_it_is_short_and_stands_alone():
    assert len([line for line in SOURCE.splitlines() if line.strip()]) <= 150
    imports = [node for node in ast.walk(ast.parse(SOURCE)) if isinstance(node, ast.Import | ast.ImportFrom)]
    loaded = {getattr(node, "module", node.names[0].name).partition(".")[0] for node in imports}
    assert loaded == {"collections", "itertools", "numpy", "scipy"}


@pytest.mark.parametrize("rule", TWINS)
def test_each_rule_gives_the_packages_numbers(both, rule):
    net, problem = both
    climb = page["restarted"](net, page[rule], 5, stages=12)
    run = qmcf.ascend(problem, qmcf.Restarted(TWINS[rule](), 12, 5, protocol="authors"), warm_start=climb[0])
    assert [page["L"](net, mu) for mu in climb] == pytest.approx(run.stage_values, rel=1e-10)
    assert np.array(climb) == pytest.approx(run.stage_potentials, abs=1e-8)
    assert run.stage_values[-1] > run.stage_values[0]


def test_the_projections_and_the_gap_are_the_packages(both):
    net, problem = both
    mu, dual = (
        qmcf.ascend(problem, qmcf.Restarted(qmcf.Nesterov(), 30, 500)).potential,
        qmcf.Lagrangian(problem),
    )
    boxed, gaps = page["mg"](net, mu), {}
    for name, x in {"": page["flow"](net, mu), "mg_": boxed}.items():
        for way in ("ek", "spek"):
            flow = page[way](net, mu, x)
            proof = qmcf.certify(problem, flow, mu)
            assert proof.feasible and proof.gap == pytest.approx(page["gap"](net, mu, flow), abs=1e-12)
            gaps[name + way] = proof.gap
    theirs = qmcf.certify(problem, dual.project(mu, "mg_spek", eps=1e-4), mu).gap
    assert gaps["mg_spek"] == pytest.approx(theirs, rel=0.5, abs=1e-11) and gaps["mg_spek"] < 1e-6
