"""The command line. It may use every other package, and none uses it."""

import signal


def run() -> int:
    """The process's entry. It is here, with no other import, to be in charge before the slow ones begin."""
    # Python's own answer to Ctrl-C, in the middle of a library's import, is a traceback.
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_DFL)
    from explorer.cli.main import main

    def take_signals() -> None:
        signal.signal(signal.SIGINT, on_interrupt)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that a study ends its workers, as on Ctrl-C.

    return main(once_loaded=take_signals)
