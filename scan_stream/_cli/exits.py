"""Every way that a command can end, as one message and one exit code."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import NoReturn

from scan_stream._cli import signals

BUG = 1
USAGE = 2
DATA = 3
UNAVAILABLE = 4
CLOSED_PIPE = 141  # 128 + SIGPIPE, as for any other program in a pipeline


def run_and_exit(command: Callable[[], object]) -> NoReturn:
    try:
        try:
            result = command()
        finally:
            signals.ignore_from_now()
    except SystemExit:
        raise
    except BaseException as error:
        _exit_now(_report(error))
    code = result if isinstance(result, int) else 0
    if signals.exit_code():
        _exit_now(code)
    sys.exit(code)


def _exit_now(code: int) -> NoReturn:
    """The run has cleaned up, and every message and event was flushed as it was written.

    An ordinary exit would wait for a thread that is still reading, and would try a failed write to
    standard output again, with a traceback.
    """
    os._exit(code)


def _report(error: BaseException) -> int:
    from scan_connectors.errors import ConnectorError
    from scan_connectors.phrases import Phrase
    from scan_stream._cli.messages import say

    if isinstance(error, BrokenPipeError):
        return CLOSED_PIPE
    # Libraries turn an interruption into errors of their own, such as ImportError.
    if (code := signals.exit_code()) and not isinstance(error, ConnectorError):
        say("Interrupted.")
        return code
    code, message = _explain(error)
    say(Phrase("Error: {}", message))
    return code


def _explain(error: BaseException) -> tuple[int, object]:
    import traceback

    import click

    from scan_connectors import errors
    from scan_connectors.phrases import Phrase
    from scan_stream.views import ViewError

    if isinstance(error, click.UsageError) and error.ctx:
        return USAGE, f"{error.format_message()}\nTry '{error.ctx.command_path} --help'."
    if isinstance(error, click.ClickException):
        return USAGE, error.format_message()
    if isinstance(error, errors.UsageError | ViewError):
        return USAGE, error
    if isinstance(error, errors.UnavailableError | OSError):
        return UNAVAILABLE, error
    if isinstance(error, errors.ConnectorError):
        return DATA, error
    if isinstance(error, MemoryError):
        return UNAVAILABLE, Phrase("Out of memory. Take fewer series at a time, or use smaller {--windows}.")
    trace = "".join(traceback.format_exception(error)).rstrip()
    return BUG, f"this is a bug in scan-stream. Please report it with these lines.\n{trace}"
