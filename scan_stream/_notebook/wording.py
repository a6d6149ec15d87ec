"""Messages in the words of a Python call: `key=['site', 'pump']`, or `Settings(transform='diff')`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from scan_connectors.frames.source import WHERE
from scan_connectors.outputs.terminal import printable_lines
from scan_connectors.phrases import Mention, Wording, as_flag
from scan_stream._cli.messages import without_secrets
from scan_stream._notebook.keywords import KEYWORDS
from scan_stream._options.table import SETTINGS


def _as_keyword(mention: Mention) -> str:
    value = mention.written(repr)
    if mention.name in SETTINGS:
        return f"Settings({mention.name}={value or '...'})"
    return f"{mention.name}={value}" if mention.name in KEYWORDS else as_flag(mention)


IN_PYTHON = Wording(_as_keyword, is_command=False)


class Finish(NamedTuple):
    """The last step before a message of one run is shown."""

    addresses: Sequence[str]  # whose secrets are masked
    of_frame: bool

    def __call__(self, message: str) -> str:
        message = without_secrets(message, self.addresses)
        if self.of_frame and message.startswith(WHERE):  # it stands where a path would, which has no capital
            message = message[0].upper() + message[1:]
        return printable_lines(message)
