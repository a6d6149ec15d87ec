"""The command's messages in the words of a Python call: `--key site --key pump` as `key=['site', 'pump']`."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable

from scan_connectors.frames.source import WHERE
from scan_connectors.outputs.terminal import printable_lines
from scan_stream._cli.detector_flags import FIELDS
from scan_stream._cli.messages import without_secrets
from scan_stream._notebook.keywords import COLUMN_KEYWORDS, KEYWORDS

_NAMES = "|".join(name.replace("_", "-") for name in (*KEYWORDS, *FIELDS))
_QUOTED = r"""(?:'[^']*'|"'")+"""  # as a shell has it
# A bare word after a flag is its value only where the clause ends with it: "pass --key none to ...",
# but not "--key names the series".
_CLAUSE_END = r"[.,)]?$|[.,)] | --| (?:to|or|if|with|instead)\b"
_BARE = rf"(?!(?:and|or|is|names|allows)\b|--)[\w@%+=:,./-]*?[\w%](?={_CLAUSE_END})"
_VALUE = rf"(?:{_QUOTED}|-?\d[\w.]*\b(?= is )|{_BARE})"
# The second branch passes over quoted names, which are the user's own and may look like anything.
_FLAG = re.compile(
    rf"(?<![\w/-])--(?P<name>{_NAMES})(?![\w-])(?P<values>(?: {_VALUE}(?: --(?P=name) {_VALUE})*)?)"
    r"|(?<!\w)'[^'\n]*'"
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_PLACEHOLDERS = ("FILE", "URL")
# Advice that only the command can follow.
_REPHRASED = {
    " with a new --group": "",
    " No offset was moved.": "",
    " Use a new --group past it.": "",
    "--date-order dmy or mdy": "--date-order dmy or --date-order mdy",
    " or shorten --idle-expiry": "",
    "Use a path, '-' or": "Use a frame, a path or",
    "a glob, a URL or '-'": "a glob, a URL or a frame",
}


def in_keywords(message: str, addresses: Iterable[str]) -> str:
    """The secrets of `addresses` are masked."""
    message = without_secrets(message, addresses)
    for theirs, ours in _REPHRASED.items():
        message = message.replace(theirs, ours)
    if message.startswith(WHERE):
        message = message[0].upper() + message[1:]
    return printable_lines(_FLAG.sub(_keyword, message))


def _keyword(match: re.Match[str]) -> str:
    if not match["name"]:
        return match[0]
    name = match["name"].replace("-", "_")
    values = [_literal(name, word) for word in shlex.split(match["values"])[::2]]
    spelled = f"[{', '.join(values)}]" if len(values) > 1 else "".join(values)
    return f"Settings({name}={spelled or '...'})" if name in FIELDS else f"{name}={spelled}"


def _literal(name: str, word: str) -> str:
    is_number = _NUMBER.fullmatch(word) and name not in COLUMN_KEYWORDS
    return word if is_number or word in _PLACEHOLDERS else repr(word)
