"""The components that are not controls: markup, the connection, and the saving of files."""

from pathlib import Path

import param
from panel.custom import JSComponent

MESSAGES = {
    "lost": "The connection to Dropout Explorer is lost, so nothing here can change. Start it again if it has stopped, "
    "then reload this page.",
    "silent": "Python is not answering, so these numbers may not match the controls. If it is busy, wait. If it has "
    "stopped or restarted, or this notebook was reopened, run the cell again. Outside a notebook, reload the page.",
    "elsewhere": "This view has been opened again elsewhere, and only that copy is live.",
}


class _Component(JSComponent):
    _bundle = Path(__file__).with_name("browser.js")


class HtmlPane(_Component):
    """Panel's own HTML pane asks its CDN for stylesheets whenever it is updated in a notebook. This runs no scripts."""

    html = param.String()
    kind = param.String("markup", constant=True)


class Connection(_Component):
    """Asks for an answer after each thing that the user does, and disables its neighbours if none comes.

    Each message has a ``number`` and the view's ``width``. Until it is answered, the first also has a greeting: a new
    ``visitor``, the one that it ``follows``, whether its surroundings are ``dark``, and what the tab has
    ``saved``. A message may also have a ``command`` from the keyboard, or the ``address`` that Back or Forward led to.
    """

    visitor = param.String(doc="The copy in a browser that is live.")
    answered = param.Integer(0, doc="The number of the last message whose results have been sent.")
    beats = param.Integer(0, doc="Rises with each message, so that there is always an answer to send.")
    busy = param.Boolean(False, doc="Whether more results are on their way.")
    served = param.Boolean(False, doc="Whether a server shows the view, and not a notebook.")
    messages = param.Dict(MESSAGES)
    store = param.String(doc="The name under which the tab keeps the work. Without one it keeps nothing.")
    saved = param.String(doc="The work, for the tab to hand back after a reload.")
    address = param.Dict({}, doc="Arguments to put in the page's address. An empty one is taken out.")
    kind = param.String("connection", constant=True)


class Saver(_Component):
    """Has the browser save a file. Panel's FileDownload cannot be worked from the keyboard."""

    file = param.Dict({}, doc="Its name, its content in base64, and a number that makes each file a change.")
    kind = param.String("saver", constant=True)
