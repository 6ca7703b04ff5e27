"""Every way to start the app."""

import os
import shutil
import subprocess
import sys

import nbformat

import explorer
from tests.browser.harness import APP, free_port, serving, shown
from tests.helpers import ROOT, last

BLUES = explorer.dataset("btheb")


def assert_works(user):
    assert user.click("pi drug").result("ipw") == shown(last(BLUES, "ipw", pi="arm + previous + drug"))


def test_panel_serve(visit):
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "panel",
        "serve",
        ROOT / "apps" / "app.py",
        "--address",
        "127.0.0.1",
        "--port",
        str(port),
    ]
    with serving(command, port) as (url, _):
        assert_works(user := visit("app", url))
        user.page.close()


def test_show(visit):
    with serving([sys.executable, "-c", "import explorer; explorer.explore().show(open=False)"]) as (url, _):
        assert_works(user := visit(url=url))
        user.page.close()


def test_the_wheel_runs_from_another_folder_with_its_data(visit, tmp_path):
    run = {"check": True, "capture_output": True}
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, **run)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "installed", "zip")
    keywords = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "installed")}}
    assert (tmp_path / "installed" / "explorer" / "py.typed").is_file()
    where = "import explorer.data.bundled as b; print(b.FOLDER)"
    assert subprocess.check_output([sys.executable, "-c", where], text=True, **keywords).startswith(str(tmp_path))
    with serving(APP, **keywords) as (url, _):
        assert_works(user := visit(url=url))
        assert user.click("page learn").text(".takeaway")
        user.page.close()


def test_the_sensitivity_notebook_runs(tmp_path):
    path = ROOT / "apps" / "sensitivity.ipynb"
    command = (
        f"import nbclient, nbformat; n = nbformat.read({str(path)!r}, 4); nbclient.execute(n); "
        "nbformat.write(n, 'run.ipynb')"
    )
    subprocess.run([sys.executable, "-c", command], cwd=tmp_path, check=True)
    assert all(cell.outputs for cell in nbformat.read(tmp_path / "run.ipynb", 4).cells if cell.cell_type == "code")


def test_inline_in_jupyterlab_and_read_back(visit, tmp_path):
    shutil.copy(ROOT / "apps" / "explore.ipynb", tmp_path)
    port = free_port()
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
    own = {
        name: str(tmp_path / name)
        for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    }
    with serving(command, port, cwd=tmp_path, env=os.environ | own, stderr=subprocess.DEVNULL) as (url, _):
        user = visit("lab/tree/explore.ipynb?token=test", url, size=(1600, 2000))
        user.page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
        run_all = "jupyterapp.commands.execute('notebook:run-all-cells')"
        user.page.evaluate(run_all)
        assert_works(user)
        user.page.locator(".jp-CodeCell .cm-content").last.click()
        user.page.keyboard.press("Control+Enter")
        user.page.get_by_text(f"{last(BLUES, 'ipw', pi='arm + previous + drug').estimate:.6f}").wait_for()
        user.page.close()
