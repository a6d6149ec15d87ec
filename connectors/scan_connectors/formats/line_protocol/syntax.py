"""The grammar of line protocol: where records end, and which are well formed.

In names, a backslash escapes a following space, comma or equals sign and is otherwise itself. That is how
InfluxDB 1.x reads them and Telegraf writes them.
"""

from __future__ import annotations

import re

# InfluxDB limits a string field to 64 KiB, which escaping can double. A quote open for longer is a mistake.
LONGEST_STRING = 128 * 1024

# Escaped delimiters are swapped for bytes that UTF-8 never uses, so that plain splitting finds the real ones.
_MASKS = ((b"\\ ", b"\xf8"), (b"\\,", b"\xf9"), (b"\\=", b"\xfa"))

STRING = r'"(?:[^"\\]|\\(?s:.))*"'
_NAME = r"[^ ,=\n]+"
_FLOAT = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TRUE = ("t", "T", "true", "True", "TRUE")
FALSE = ("f", "F", "false", "False", "FALSE")
_FIELD = rf"{_NAME}=(?:{_FLOAT}|-?\d+i|\d+u|{'|'.join(TRUE + FALSE)}|{STRING})"
_KEY = rf"[^ ,#\n][^ ,\n]*(?:,{_NAME}={_NAME})*"
_FIELDS = rf"{_FIELD}(?:,{_FIELD})*"
RECORD = rf"^{_KEY} +{_FIELDS}(?: +-?\d{{1,19}})?$"  # of a masked, trimmed line

# One record, good or bad, up to the first newline that is outside a string field.
_SPAN = (
    rb"(?:[ \t]*+#[^\n]*+|[ \t]*+(?:[^ \n\\]++|\\ ?)*+"
    rb'(?:[^\n=\\]++|\\=?|="(?:[^"\\]++|\\(?s:.))*+"|=(?!"))*+)\n'
)
_ONE_SPAN = re.compile(_SPAN)
_SPANS = re.compile(rb"(?:%s)*+" % _SPAN)


def mask(data: bytes) -> bytes:
    if b"\\" in data:
        for escaped, stand_in in _MASKS:
            data = data.replace(escaped, stand_in)
    return data


def unmask(name: bytes) -> str:
    for escaped, stand_in in _MASKS:
        name = name.replace(stand_in, escaped[1:])
    return name.decode()


def complete_length(data: bytes) -> int:
    """How many leading bytes are whole records. Keep the rest until more arrives, or the input ends.

    This is the last newline, unless that is inside a string field, which may hold newlines as they are.
    """
    last = data.rfind(b"\n") + 1
    if b'="' not in data:
        return last
    end = 0
    while True:
        spans = _SPANS.match(data, end, last)
        end = spans.end() if spans else end
        if last - end <= LONGEST_STRING:
            return end
        end = data.index(b"\n", end) + 1


def record_at(data: bytes, start: int, stop: int) -> bytes | None:
    """The well-formed record that starts here in masked data, with any newlines that its strings hold."""
    span = _ONE_SPAN.match(data, start, min(stop, start + 2 * LONGEST_STRING))
    return span[0] if span and re.match(RECORD.encode(), span[0].strip()) else None


def fault_of(line: bytes) -> str:
    """Say what is wrong with a masked, trimmed line that is not a record."""
    if not re.match(rf"{_KEY}(?: |$)".encode(), line):
        return "its tags are not name=value pairs (escape spaces, commas and equals signs with a backslash)"
    if re.match(rf"{_KEY} +{_FIELDS} ".encode(), line):
        return "what follows its fields is not a whole-number timestamp"
    if not re.match(rf"{_KEY} +{_NAME}=".encode(), line):
        return "it has no name=value field after the measurement and tags"
    return "a field is not a number, a boolean or a string in double quotes"
