"""The widgets as a person uses them: JupyterLab on loopback, in Chromium."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.browser
playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=40_000)

CELLS = [
    "import qmcf\nproblem = qmcf.netgen('netgen-1000-1-1-b-a-ns-0660')",
    "qmcf.lab.tuning_bench(problem)",
    "qmcf.lab.parameter_map(problem, points=3)",
    "qmcf.lab.network_view(qmcf.grid_problem(4))",
    "qmcf.solve(qmcf.Problem([], [], [1, -1], [], node_labels=['a', '<b>bold</b> $x^2$']))",
]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    nbformat = pytest.importorskip("nbformat")
    folder, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "widgets.ipynb")
    private = {f"JUPYTER_{name}_DIR": str(folder / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    command = [
        sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}", "--expose-app-in-browser", "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]  # fmt: skip
    with open(folder / "server.log", "w") as log:
        server = subprocess.Popen(command, cwd=folder, env=os.environ | private, stdout=log, stderr=log)
    try:
        with playwright.sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=chromium)
            page = browser.new_page(viewport={"width": 1350, "height": 2400})
            page.set_default_timeout(120_000)
            page.goto(f"{server_url(folder, server)}doc/tree/widgets.ipynb?token={token}")
            session = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session"
            page.wait_for_function(f"{session}?.kernel?.connectionStatus === 'connected'")
            page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
            # A new machine compiles the kernels first.
            expect(page.locator(".jp-OutputArea table")).to_be_visible(timeout=300_000)
            yield page
            browser.close()
    finally:
        server.terminate()
        server.wait(60)


def server_url(folder, server):
    for _ in range(1200):
        assert server.poll() is None, (folder / "server.log").read_text()
        for path in folder.glob("RUNTIME/jpserver-*.json"):
            if "is running at" in (folder / "server.log").read_text():
                return json.loads(path.read_text())["url"]
        time.sleep(0.1)
    raise TimeoutError("JupyterLab did not start")


def drag(page, slider, position):
    track, handle = slider.locator(".noUi-base").bounding_box(), slider.locator(".noUi-handle")
    handle.hover()
    page.mouse.down()
    page.mouse.move(track["x"] + position * track["width"], track["y"], steps=3)
    page.mouse.up()


def pixels(panel):
    return panel.locator("img").screenshot()


def changes(page, panel, before):
    for _ in range(300):
        if pixels(panel) != before:
            return True
        page.wait_for_timeout(100)
    return False


def test_a_slider_changes_the_plot_the_numbers_and_the_code(page):
    bench = page.locator(".qmcf-bench")
    status = bench.locator(".qmcf-status")
    # The status also passes through "Running", so the number is taken from the very text that matched.
    finished = "(node) => node.innerText.match(/After 10,000 iterations.*L = (.+)/)?.[1]"
    value = page.wait_for_function(finished, arg=status.element_handle()).json_value()
    picture = pixels(bench)
    bench.get_by_role("button", name="Pin", exact=True).click()
    assert changes(page, bench, picture)
    picture = pixels(bench)
    drag(page, bench.locator(".qmcf-alpha"), 0.44)
    expect(bench.locator(".qmcf-code")).not_to_contain_text("alpha=1.0,")
    expect(status).to_contain_text("After 10,000 iterations")
    expect(status).not_to_contain_text(value)
    assert changes(page, bench, picture)


def test_the_tuner_sets_the_sliders(page):
    bench = page.locator(".qmcf-bench")
    readout = bench.locator(".qmcf-iterations .widget-readout")
    before = readout.inner_text()
    bench.get_by_role("button", name="Tune").click()
    expect(readout).not_to_have_text(before)
    expect(bench.locator(".qmcf-status")).to_contain_text("After")
    if path := os.environ.get("QMCF_SCREENSHOT"):
        page.wait_for_timeout(1000)
        bench.screenshot(path=path)


def test_a_long_run_can_be_stopped(page):
    bench = page.locator(".qmcf-bench")
    drag(page, bench.locator(".qmcf-iterations"), 1.0)
    expect(bench.locator(".qmcf-code")).to_contain_text(re.compile(r"iterations=\d{7}"))
    bench.get_by_role("button", name="Stop").click()
    expect(bench.locator(".qmcf-status")).to_contain_text("Stopped at")


def test_the_map_follows_its_slider(page):
    panel = page.locator(".qmcf-map")
    picture = pixels(panel)
    drag(page, panel.locator(".qmcf-points"), 0.15)
    assert changes(page, panel, picture)
    expect(panel.locator(".qmcf-status")).to_contain_text("Best")


def test_the_network_view_goes_back_to_the_first_stage(page):
    panel = page.locator(".qmcf-network")
    expect(panel.locator(".qmcf-status")).to_contain_text("The solution (optimal)")
    picture = pixels(panel)
    drag(page, panel.locator(".qmcf-stage"), 0.0)
    expect(panel.locator(".qmcf-status")).to_contain_text("Stage 0: imbalance")
    assert changes(page, panel, picture)


def test_labels_stay_text(page):
    table = page.locator(".jp-OutputArea table")
    expect(table).to_contain_text("<b>bold</b> $x^2$")
    assert table.locator("b, mjx-container").count() == 0
