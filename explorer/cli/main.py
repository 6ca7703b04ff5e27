"""Choose the command, and turn whatever ends it into an exit status."""

import io
import os
import sys
from collections.abc import Callable, Sequence

from explorer.cli.flags import parser_for
from explorer.cli.usage import INTERRUPTED, USAGES
from explorer.cli.values import FLAGS
from explorer.core.errors import ExplorerError
from explorer.data.doubts import Question

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None, once_loaded: Callable[[], None] = lambda: None) -> int:
    """Run the command that the first word names, or else open the app. Gives the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] in USAGES else ""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Even the help has letters that a legacy console lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        flags = parser_for(command).parse_args(words)
        from explorer.cli.commands import COMMANDS  # Only now, since the help needs none of it.

        once_loaded()
        return COMMANDS[command](flags)
    except BrokenPipeError:  # The reader has gone, as `head` does; Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ExplorerError, OSError) as error:
        print(f"Error: {error.message(FLAGS) if isinstance(error, Question) else error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
