"""Serve the app, with a view for each visitor."""

import ipaddress
import socket
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from bokeh.core.properties import validate
from bokeh.document import Document

from explorer.core.errors import OptionError
from explorer.data.bundled import bundled_trial
from explorer.data.catalogue import DEFAULT
from explorer.engine.partial_results import warm_sliders
from explorer.engine.user_setup import UserSetup
from explorer.ui.app import EXTENSIONS, App
from explorer.ui.process import tune_for_serving
from explorer.ui.script_traffic import ScriptTraffic
from explorer.ui.state import State
from explorer.ui.style import styled

LOOPBACK = "127.0.0.1"
POLL_MS = 10


def is_loopback(address: str | None) -> bool:
    try:
        return address == "localhost" or ipaddress.ip_address(address or "").is_loopback
    except ValueError:
        return False


def exposure_warning(address: str | None) -> str | None:
    if is_loopback(address):
        return None
    return (
        f"Warning: serving on {address or 'every network interface'}, not on loopback. Anyone who can reach this "
        "computer can use the app and see the trial it starts with, and uploads cross the network unencrypted."
    )


def serve(
    make: Callable[[], App], port: int, address: str, browser: bool, origins: list[str], threaded: bool = False
) -> Any:
    """Port 0 takes any free one. ``origins`` are the other host names that visitors will type."""
    pages = [page for origin in origins for page in _pages_at(origin)]
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        with socket.create_server((address, port), family=family) as probe:
            port = probe.getsockname()[1]
    except (OSError, OverflowError) as error:
        raise OptionError(f"Cannot serve on {address}, port {port}: {error}. Choose another port or address.") from None
    if warning := exposure_warning(address):
        print(warning, file=sys.stderr, flush=True)
    own = ["localhost", LOOPBACK, *[address] * (family == socket.AF_INET)]
    allowed = [f"{host}:{at or port}" for host, at in [*((host, None) for host in own), *pages]]
    _rehearse()
    print(f"Dropout Explorer is at http://{'localhost' if is_loopback(address) else address}:{port}/", flush=True)

    tune_for_serving()
    traffic = ScriptTraffic()

    def fill_when_free(document: Document, asked_at: float) -> None:
        """The page is built while the browser reads its scripts."""
        if traffic.is_over(asked_at):
            _fill(document, make)
        else:
            document.add_timeout_callback(partial(fill_when_free, document, asked_at), POLL_MS)

    def visit() -> Any:
        # Nothing reads the browser's details or the signatures for tab completion, and both are slow to gather.
        pn.extension(*EXTENSIONS, browser_info=False, apply_signatures=False)
        fill_when_free(pn.state.curdoc, time.monotonic())
        return pn.Column(**styled([]))

    return pn.serve(
        {"/": visit},
        port=port,
        address=address,
        show=browser,
        title="Dropout Explorer",
        threaded=threaded,
        websocket_origin=list(dict.fromkeys(allowed)),
        verbose=False,
        location=False,
        log_function=traffic.answered,
    )


def _pages_at(origin: str) -> list[tuple[str, int | None]]:
    """The hosts and ports that a browser may say it is at, for a name or an address. None is the server's own port."""
    try:
        parts = urlsplit(origin if "//" in origin else f"//{origin}")
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError:
        host, port = "", None
    if not host or ":" in host:
        raise OptionError(f"{origin!r} is no origin. Give a host's name or IPv4 address, as in teacher-laptop.")
    # Behind a proxy the browser names no port, whether by HTTP or HTTPS, and Bokeh then takes it for 80.
    return [(host, None), (host, 80)] if port in (None, 80, 443) else [(host, port)]


def _fill(document: Document, make: Callable[[], App]) -> None:
    with validate(False):  # Bokeh's checks of each property are a tenth of the time, and the tests make them.
        document.add_root(make().__panel__().get_root(document))


def _rehearse() -> None:
    """A process's first page takes twice as long as the rest, so that one is not a visitor's."""
    trial = bundled_trial(DEFAULT)
    state = State.opening(trial, UserSetup.starting(trial))
    warm_sliders(state.engine, state.spec, lambda _: None)  # Visitors share these fits.
    _fill(Document(), partial(App, state))
