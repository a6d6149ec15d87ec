"""The one way to standard error, so that no message shows a secret or sends a control character."""

from __future__ import annotations

import logging
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from urllib.parse import unquote

from scan_connectors.outputs.terminal import printable_lines
from scan_connectors.phrases import FLAGS, Wording, spelled, spelled_record

_MASK = "***"
# Up to the last "@", since people paste passwords that hold "/", "?" or "@" without escaping them.
# But "host:9090?query=up @ 100" is a port and a query.
_LOGIN = re.compile(r":/+(?:[^:/@]*:(?!\d+(?:/[^?@]*)?\?\w+=)(.*)|([^:/?]*))@", re.DOTALL)
_PARAMETER = re.compile(
    r"(?:^|[?&;\s])(?:\w*(?:password|passwd|token|secret|api_?key)|p)=([^&]+)", re.IGNORECASE
)
_WEBHOOK_PATH = re.compile(r"https?://[^/?#]*[/?]([^#]{4,})", re.IGNORECASE)
_from_files: list[str] = []  # what would otherwise have been arguments
_wording = FLAGS


def mask_secrets_of(location: str) -> None:
    _from_files.append(location)


def speak(wording: Wording) -> None:
    """For the rest of the process, since errors and other threads' warnings outlive click's context."""
    global _wording
    _wording = wording


def say(message: str) -> None:
    message = spelled(message, _wording)
    with suppress(OSError):  # a closed standard error is no reason to stop
        sys.stderr.write(printable_lines(without_secrets(message, [*sys.argv[1:], *_from_files])) + "\n")
        sys.stderr.flush()


def without_secrets(message: str, arguments: Iterable[str]) -> str:
    """Mask the passwords and tokens of URLs among `arguments`, whichever library quoted them."""
    for pattern in sorted({p for text in arguments for p in _secret_patterns(text)}, key=len, reverse=True):
        message = re.sub(pattern, _MASK, message)
    return message


def _secret_patterns(argument: str) -> Iterator[str]:
    for secret in _PARAMETER.findall(argument):
        yield from _spellings(secret)
    if path := _WEBHOOK_PATH.search(argument):
        yield from (rf"(?<=[/?]){spelling}" for spelling in _spellings(path[1]))
    if login := _LOGIN.search(argument):
        password, lone_name = login.groups()
        if password:
            yield from _spellings(password)
            # A parser that stops at the first delimiter quotes only a piece, as a port or a host.
            for piece in re.split(r"[/?#@]", password):
                yield from _spellings(piece) if len(piece) >= 4 else ()
        elif lone_name:  # a user or a token: there is no telling which
            yield rf"(?<=/){re.escape(lone_name)}(?=@)"


def _spellings(secret: str) -> Iterator[str]:
    for text in {secret, unquote(secret), repr(secret)[1:-1]}:
        # Masking every "a" would garble the message, so a short secret goes only where a URL has it.
        yield re.escape(text) if len(text) >= 4 else rf"(?<=[:=]){re.escape(text)}(?!\w)"


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + spelled_record(record, _wording))


def show_warnings() -> None:
    # Client libraries log every retry. What matters of that reaches the user through our own messages.
    logging.getLogger().addHandler(logging.NullHandler())
    for package in ("scan_connectors", "scan_stream"):
        logging.getLogger(package).addHandler(_Handler())
    warnings.filterwarnings("ignore", "The times .*are out of order")  # a source says so in its own words
    set_quiet(False)


def set_quiet(quiet: bool) -> None:
    for package in ("scan_connectors", "scan_stream"):
        logging.getLogger(package).setLevel(logging.WARNING if quiet else logging.INFO)
