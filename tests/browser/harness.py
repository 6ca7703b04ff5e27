"""Start the app as a user does, and open it in Chromium. The benchmarks use this too."""

import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from copy import copy
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright
from pytest import approx

APP = [sys.executable, "-m", "explorer", "--no-browser"]
PI, Y = "Dropout (π) model > ", "Outcome (y) model > "
# Emulating a graphics card and collecting garbage often both slow a tab down.
CHROMIUM_FLAGS = ["--disable-gpu", "--disable-software-rasterizer", "--js-flags=--min-semi-space-size=64"]
UNSETTLED = ".connection:not([data-state=idle])"
# Playwright looks again only every half second once a wait has lasted, so the page does the waiting.
SETTLE = """async (connections) => {
    const deadline = performance.now() + 20000;
    const isBusy = (one) => one.isConnected && one.dataset.state !== "idle";
    for (let turn = 0; turn < 2; turn++) {  // An answer may bring new widgets, which are drawn a moment later.
        while (connections.some(isBusy) && performance.now() < deadline) await new Promise((go) => setTimeout(go, 10));
        await new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
    }
    return connections.length > 0 && connections.every((one) => one.isConnected && !isBusy(one));
}"""
# Each Panel component has a shadow root, which innerText does not enter.
TEXT = """function text(node) {
    if (node.nodeType === Node.TEXT_NODE) return node.data;
    if (node.nodeType !== Node.ELEMENT_NODE) return "";
    const { display } = getComputedStyle(node);
    if (display === "none") return "";
    const inside = [...(node.shadowRoot ?? node).childNodes].map(text).join("");
    return display.startsWith("inline") || display === "contents" ? inside : `\\n${inside}\\n`;
}"""
DOTS = """(figure) => {
    const plot = [...Bokeh.index.all_views()].find((view) => view.el === figure);
    if (plot.frame.bbox.height < 100) throw new Error("The figure has no room.");
    return plot.model.renderers.find((one) => one.glyph.type === "Scatter").data_source.data.y;
}"""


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
        browser = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


class Visitor:
    """One browser tab. ``faults`` gathers console errors, and requests that would leave the machine."""

    def __init__(self, browser, url, size=(1366, 768), script="", **keywords):
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]}, **keywords)
        self.scope = page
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

    def within(self, scope):
        """The same tab, with everything looked for inside this locator alone."""
        narrowed = copy(self)
        narrowed.scope = scope
        return narrowed

    def idle(self):
        """Wait until every view has answered all that was done, and has nothing more to compute."""
        connections = self.scope.locator(".connection")
        if not connections.evaluate_all(SETTLE):  # Each search goes through every shadow root, so one usually must do.
            connections.first.wait_for(state="attached")
            connections.evaluate_all(SETTLE)
            self.scope.locator(UNSETTLED).first.wait_for(state="detached")
        return self

    def find(self, selector):
        return self.scope.locator(selector).filter(visible=True)

    def control(self, name):
        """A control, by the name that a screen reader gives it. "Group > name" is a chip or a tab in that group."""
        group, _, name = name.rpartition(" > ")
        scope = self.scope.get_by_label(group, exact=True) if group else self.scope
        labelled = scope.get_by_label(name, exact=True).and_(scope.locator("input, select, textarea"))
        return labelled.or_(scope.get_by_role("button", name=name, exact=True)).filter(visible=True).first

    def click(self, *names):
        for name in names:
            self.idle().control(name).click()
        return self.idle()

    def type(self, name, text):
        self.idle().control(name).fill(text)
        self.control(name).press("Enter")
        return self.idle()

    def choose(self, name, label):
        self.idle().control(name).select_option(label=label)
        return self.idle()

    def upload(self, path, name="Upload your own file"):
        picker = self.idle().control(name).element_handle()
        picker.set_input_files(path)
        self.page.wait_for_function("input => !input.value", arg=picker)
        return self.idle()

    def download(self, name):
        with self.page.expect_download() as waiting:
            self.idle().control(name).click()
        return waiting.value.path().read_bytes()

    def drag(self, name, share):
        """Drag a slider's thumb from the middle to this share of its length."""
        self.idle().control(name).scroll_into_view_if_needed()
        box = self.control(name).bounding_box()
        y = box["y"] + box["height"] / 2
        self.page.mouse.move(box["x"] + box["width"] / 2, y)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + box["width"] * share, y, steps=12)
        self.page.mouse.up()
        return self.number(name)

    def number(self, name):
        return float(self.idle().control(name).input_value())

    def text(self, selector=".body"):
        lines = self.idle().find(selector).first.evaluate(TEXT).splitlines()
        return "\n".join(line for line in lines if line.strip())

    def plotted(self):
        """The heights of the dots in the first figure."""
        return self.idle().find(".bk-Figure").first.evaluate(DOTS)

    def result(self, method):
        """A forest row's estimate and limits."""
        return numbers(self.text(f'tr[data-method="{method}"] .result'))


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d+\.?\d*", text.replace("−", "-").replace(",", ""))]


def shown(row):
    """A table row's estimate and limits, to compare with what a screen has rounded."""
    return approx([row.estimate, row.lower, row.upper], abs=0.0051)
