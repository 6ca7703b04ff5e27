"""The shipped notebooks, in JupyterLab itself."""

import os
import shutil
import subprocess
import sys
from uuid import uuid4

import pytest
from axe_playwright_python.sync_playwright import Axe
from pytest import approx

import explorer
from tests.browser.harness import PI, free_port, numbers, serving, shown
from tests.helpers import ROOT, last, long, wide

BLUES = explorer.dataset("btheb")
CHOOSE_CELL = """(position) => {
    const notebook = jupyterapp.shell.currentWidget.content;
    const cell = notebook.widgets.filter((one) => one.model.type === "code")[position];
    notebook.activeCellIndex = notebook.widgets.indexOf(cell);
}"""


@pytest.fixture(scope="session")
def jupyterlab(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("lab"), free_port()
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
        "--IdentityProvider.token=test",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--expose-app-in-browser",
    ]
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    own = {name: str(folder / name) for name in names}
    with serving(command, port, cwd=folder, env=os.environ | own, stderr=subprocess.DEVNULL) as (url, _):
        yield url, folder


@pytest.fixture
def run_notebook(jupyterlab, visit):
    """Opens a copy of a notebook on a new kernel, and runs it by Run All or cell by cell."""
    url, folder = jupyterlab
    opened = []

    def run(name, how):
        copy = f"n{uuid4().hex}"
        shutil.copy(ROOT / "apps" / name, folder / f"{copy}.ipynb")
        user = visit(f"lab/workspaces/{copy}/tree/{copy}.ipynb?token=test", url, size=(1366, 4200))
        opened.append(user)
        user.page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
        if how == "all":
            command(user, "notebook:run-all-cells")
        else:
            for position in range(user.page.locator(".jp-CodeCell").count()):
                run_cell(user, position)
        assert user.page.locator("[data-mime-type$='stderr'], [data-mime-type$='error']").all_inner_texts() == []
        return user

    yield run
    for user in opened:
        user.page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")


def command(user, name):
    user.page.evaluate("async (name) => void await jupyterapp.commands.execute(name)", name)


def run_cell(user, position, code=None):
    cell = user.page.locator(".jp-CodeCell").nth(position)
    # A figure that is drawn late moves the cells under the mouse, so the cell is chosen by its place in the notebook.
    user.page.evaluate(CHOOSE_CELL, position)
    if code:
        cell.locator(".cm-content").fill(code)
    command(user, "notebook:run-cell")
    return cell.locator(".jp-OutputArea")


def test_the_explore_notebook_cell_by_cell(run_notebook):
    user = run_notebook("explore.ipynb", "one by one")
    app, alone = (user.within(user.page.locator(".jp-CodeCell").nth(position)) for position in (1, 4))
    options = {"y": "arm + baseline + history + length"}
    assert app.result("mi") == shown(last(BLUES, "mi", **options))

    options |= {"pi": "arm * (previous + drug)", "shift": {"BtheB": app.click(PI + "drug").drag("Shift in BtheB", 0.8)}}
    assert options["shift"]["BtheB"] > 0
    result = explorer.analyse(BLUES, **options)
    for row in result.table.query("visit == 'bdi.8m'").itertuples():
        assert app.result(row.method) == shown(row)
    assert app.plotted() == approx(list(result.profiles.query("method == 'mi'").estimate))
    alone.click("4. What if they did worse").scope.get_by_text(
        f"did {options['shift']['BtheB']:g} points worse"
    ).wait_for()
    assert f"{last(BLUES, 'ipw', **options).estimate:.6f}" in run_cell(user, 3).inner_text()

    assert numbers(app.click("Sensitivity").text(".content h2"))[-3:] == shown(last(BLUES, "mi", **options))
    assert app.click("Patterns").find(".bk-Figure").count() == 3
    assert "100 rows" in app.click("Data").text()
    app.find(".tabulator-row").first.wait_for()
    run_cell(user, 2, 'app.param.update(page="estimates", shift={"TAU": 3});')
    app.control("Shift in TAU").wait_for()
    assert app.result("mi") == shown(last(BLUES, "mi", **options | {"shift": {"TAU": 3}}))
    assert "page=" not in user.page.url


def test_the_sensitivity_notebook(run_notebook):
    user = run_notebook("sensitivity.ipynb", "all")
    cells, trial = user.page.locator(".jp-CodeCell"), explorer.dataset("alzheimers_simulated")
    for position in (2, 3):
        cells.nth(position).locator(".bk-Figure canvas").first.wait_for()
    app, arm = user.within(cells.last), trial.arms[1]
    options = {"draws": 200, "shift": {arm: app.drag(f"Shift in {arm}", 0.7)}}
    assert numbers(app.text(".content h2"))[-3:] == shown(last(trial, "mi", **options))
    app.click("Estimates", PI + "baseline")
    assert app.result("ipw") == shown(last(trial, "ipw", pi="arm * (previous + baseline)", **options))


def assert_dark_is_readable_and_a_copy_says_that_it_is_dead(user):
    user.page.evaluate("void jupyterapp.commands.execute('apputils:change-theme', {theme: 'JupyterLab Dark'})")
    user.page.locator("body[data-jp-theme-light=false]").wait_for(state="attached")
    user.page.locator("#jupyterlab-splash").wait_for(state="detached")
    try:
        run_cell(user, 2, "app.result").locator("table.forest").wait_for()
        later = user.within(run_cell(user, 3, "explorer.explore()")).idle()
        assert later.find(".app.dark").count() == 1 and user.find(".app").count() == 3
        contrast = {"runOnly": ["color-contrast"]}
        assert Axe().run(user.idle().page, ".jp-OutputArea-output", contrast).response["violations"] == []

        user.page.locator(".jp-CodeCell .cm-content").nth(3).click()
        command(user, "notebook:create-output-view")
        copy = user.page.locator(".jp-LinkedOutputView .connection").element_handle()
        user.page.wait_for_function("(el) => getComputedStyle(el, '::before').visibility === 'visible'", arg=copy)
        assert later.click(PI + "drug").result("ipw") == shown(last(BLUES, "ipw", pi="arm * (previous + drug)"))
        assert later.find("nav").count() == 1
    finally:
        user.page.evaluate("void jupyterapp.commands.execute('apputils:change-theme', {theme: 'JupyterLab Light'})")


def assert_typing_and_a_large_file_arrive(user, tmp_path):
    cells = user.page.locator(".jp-Cell")
    app, count = user.within(user.page.locator(".jp-CodeCell").nth(1)), cells.count()
    formula = app.idle().control("Dropout (π) model formula")
    formula.fill("")
    formula.press_sequentially("arm + baseline + drug\n")  # In command mode, a, b and dd add and delete cells.
    app.control(PI + "drug").press("a")
    assert app.result("ipw") == shown(last(BLUES, "ipw", pi="arm + baseline + drug"))
    assert app.type("Shift in BtheB, exact value", "4").number("Shift in BtheB") == 4
    assert cells.count() == count

    long(wide(2000)[0]).assign(comment="x" * 2000).to_csv(path := tmp_path / "large.csv", index=False)
    assert path.stat().st_size > 12e6
    assert "2,000 subjects" in app.click("Data").upload(path).text()
    assert b"large.csv" in app.click("Save and export").download("Save the analysis")


def test_the_explore_notebook_run_all_at_once_until_its_kernel_is_gone(run_notebook, tmp_path):
    """One kernel serves all of these, since starting it takes longer than any of them."""
    user = run_notebook("explore.ipynb", "all")
    app = user.within(user.page.locator(".jp-CodeCell").nth(1))
    assert_typing_and_a_large_file_arrive(user, tmp_path)
    assert_dark_is_readable_and_a_copy_says_that_it_is_dead(user)
    user.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    app.control("Estimates").click()
    app.scope.get_by_text("Python is not answering").wait_for()
    user.faults[:] = [fault for fault in user.faults if "Outside request" in fault]
