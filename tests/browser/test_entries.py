"""Every way to start the app."""

import asyncio
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import explorer
from tests.browser.harness import APP, PI, serving, shown
from tests.helpers import ROOT, last

BLUES = explorer.dataset("btheb")


def assert_works(user):
    assert user.click(PI + "drug").result("ipw") == shown(last(BLUES, "ipw", pi="arm * (previous + drug)"))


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
    where = "import explorer.data.catalogue as b; print(b.FOLDER)"
    assert subprocess.check_output([sys.executable, "-c", where], text=True, **keywords).startswith(str(tmp_path))
    with serving(APP, **keywords) as (url, _):
        assert_works(user := visit(url=url))
        assert user.click("Learn", "Ask for a prediction first").text(".takeaway")
        user.page.close()


def test_a_class_is_admitted_under_each_way_of_writing_its_address():
    """The sockets all go to loopback. Only the page that each says it comes from differs."""

    async def is_admitted(url, page):
        token = generate_jwt_token(generate_session_id())
        request = HTTPRequest(url.replace("http", "ws") + "ws", headers={"Origin": page})
        try:
            (await websocket_connect(request, subprotocols=["bokeh", token])).close()
        except HTTPClientError:
            return False
        return True

    with serving([*APP, "--origin", "Teacher-Laptop", "http://lab.test/", "https://Trials.test", "a.test:8443"]) as (
        url,
        _,
    ):
        port = urlsplit(url).port
        pages = [
            f"http://teacher-laptop:{port}",
            f"http://lab.test:{port}",
            "https://trials.test",
            "https://a.test:8443",
        ]
        with ThreadPoolExecutor(1) as apart:  # Playwright holds this thread's event loop.
            admitted = [
                apart.submit(asyncio.run, is_admitted(url, page)).result() for page in [*pages, "http://b.test"]
            ]
    assert admitted == [True, True, True, True, False]
