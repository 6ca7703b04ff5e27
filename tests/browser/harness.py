"""Start the app as a user does, and open it in Chromium. The benchmarks use this too."""

import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright
from pytest import approx

APP = [sys.executable, "-m", "explorer", "--no-browser"]
IDLE = ".app[aria-busy=false]"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(command=APP, port=None, **keywords):
    """Gives the address and the process. Without ``port``, the command's first line of output has the address."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **keywords) as process:
        try:
            url = f"http://localhost:{port}/" if port else re.search(r"http\S+", process.stdout.readline())[0]
            deadline = time.monotonic() + 60
            while not _listening(urlsplit(url).port):
                assert process.poll() is None and time.monotonic() < deadline, "The server did not start."
                time.sleep(0.05)
            yield url, process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(3)
            process.kill()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def chromium():
    """The system's Chromium, or else Playwright's own. The headless shell opens a tab in half the time."""
    path = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


class Visitor:
    """One browser tab. ``faults`` gathers console errors, and requests that would leave the machine."""

    def __init__(self, browser, url, size=(1366, 768), script="", **keywords):
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]}, **keywords)
        self.faults = []
        page.set_default_timeout(90_000)
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.context.route(re.compile(r"^https?://(?!localhost[:/]|127\.0\.0\.1[:/])"), self._refuse)
        page.add_init_script(script)
        page.goto(url, wait_until="commit")

    def _refuse(self, route):
        self.faults.append(f"Outside request: {route.request.url}")
        route.abort()

    def idle(self):
        self.page.locator(IDLE).wait_for()
        return self

    def control(self, key):
        return self.page.locator(f'[data-key="{key}"]')

    def click(self, *keys):
        for key in keys:
            found = self.idle().control(key)
            found.locator("summary").or_(found.locator("xpath=self::*[not(self::details)]")).first.click()
        return self.idle()

    def type(self, key, text):
        self.idle().control(key).fill(text)
        self.control(key).press("Enter")
        return self.idle()

    def choose(self, key, label):
        self.idle().control(key).select_option(label=label)
        return self.idle()

    def upload(self, key, path):
        self.idle().control(key).set_input_files(path)
        self.page.wait_for_function("input => !input.value", arg=self.control(key).element_handle())
        return self.idle()

    def download(self, key):
        with self.page.expect_download() as waiting:
            self.idle().control(key).click()
        return waiting.value.path().read_bytes()

    def drag(self, key, share):
        """Drag a slider's thumb from the middle to this share of its length."""
        box = self.idle().control(key).bounding_box()
        y = box["y"] + box["height"] / 2
        self.page.mouse.move(box["x"] + box["width"] / 2, y)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + box["width"] * share, y, steps=12)
        self.page.mouse.up()
        return float(self.idle().control(key).input_value())

    def text(self, selector="main"):
        return self.idle().page.locator(selector).first.inner_text()

    def result(self, method):
        """A forest row's estimate and limits."""
        return numbers(self.text(f'tr[data-method="{method}"] .result'))


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d+\.?\d*", text.replace("−", "-").replace(",", ""))]


def shown(row):
    """A table row's estimate and limits, to compare with what a screen has rounded."""
    return approx([row.estimate, row.lower, row.upper], abs=0.0051)
