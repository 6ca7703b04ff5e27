"""When to build a visitor's page. Building stops the server sending, so it waits until the scripts have gone."""

import time

from tornado.web import RequestHandler

LAST_TO_FINISH = ("bokeh.min.js", "panel.min.js")  # The largest, and the last that the page asks for.
QUIET_SECONDS = 0.2  # A browser that has the scripts already asks for none.


class ScriptTraffic:
    """Give `answered` to Tornado as its ``log_function``, which it calls at the end of each request."""

    def __init__(self) -> None:
        self._sent_at = dict.fromkeys(LAST_TO_FINISH, 0.0)
        self._any_sent_at = 0.0

    def answered(self, handler: RequestHandler) -> None:
        name = handler.request.path.rpartition("/")[2]
        if name.endswith(".min.js"):
            self._any_sent_at = time.monotonic()
        if name in self._sent_at:
            self._sent_at[name] = time.monotonic()

    def is_over(self, asked_at: float) -> bool:
        """Whether a page that was asked for at this `time.monotonic` has no more scripts to wait for."""
        if min(self._sent_at.values()) > asked_at:
            return True
        return time.monotonic() - max(asked_at, self._any_sent_at) > QUIET_SECONDS
