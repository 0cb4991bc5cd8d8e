"""What a stranger gets: the wheel, or a git URL, in a new environment with the core dependencies alone."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.install
ROOT = Path(__file__).parent.parent
UV = shutil.which("uv", path=Path(sys.executable).parent) or shutil.which("uv")


def run(*command, folder, check=True):
    return subprocess.run(
        [str(part) for part in command], cwd=folder, check=check, capture_output=True, text=True
    )


@pytest.mark.skipif(UV is None, reason="uv is not installed")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment_solves(tmp_path, source):
    if source == "wheel":
        run(UV, "build", "--wheel", "--out-dir", tmp_path, ROOT, folder=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
        assert {"qmcf/py.typed", "qmcf/__init__.pyi"} <= set(zipfile.ZipFile(requirement).namelist())
    elif (ROOT / ".git").exists():
        requirement = f"qmcf @ git+{ROOT.resolve().as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run(UV, "venv", "--python", sys.executable, "env", folder=tmp_path)
    run(UV, "pip", "install", "--python", tmp_path / "env", requirement, folder=tmp_path)
    command = shutil.which("qmcf", path=tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin"))

    (tmp_path / "arcs.csv").write_text("tail,head,cost,quadratic\na,b,1,2\n")
    (tmp_path / "nodes.csv").write_text("node,supply\na,3\nb,-3\n")
    solve = [command, "solve", "arcs.csv", "--nodes", "nodes.csv"]
    assert json.loads(run(*solve, "--json", "--out", "f.csv", folder=tmp_path).stdout)[
        "objective"
    ] == pytest.approx(12)
    refused = run(*solve, "--plot", "c.png", folder=tmp_path, check=False)
    assert refused.returncode == 2 and 'pip install ".[lab]"' in refused.stderr
