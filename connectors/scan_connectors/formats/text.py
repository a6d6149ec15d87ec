"""From chunks of bytes in any encoding to blocks of whole records in UTF-8."""

from __future__ import annotations

import codecs
import logging
import re

from scan_connectors.errors import DataError, UsageError
from scan_connectors.formats.line_protocol import syntax
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)

MAX_LINE = 2**22  # bytes; no chunk is longer, so only a block's first line can exceed it

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# A quote opens a field only at its start. Anywhere else it is an inch mark.
_CLOSED_FIELDS = re.compile(rb'(?:[^"]++|(?<![^,;|\t\n ])"[^"]*+(?:""[^"]*+)*+"|(?<=[^,;|\t\n ])")*+')


class Text:
    """Takes chunks as they come and gives out whole records. Learns the format from the first line."""

    def __init__(self, where: str, encoding: str | None, format: str | None, warned: set[str]) -> None:
        try:
            "".encode(encoding or "utf-8")
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            given = Mention("encoding", encoding, quoted=True)
            raise UsageError.of("Unknown {}. Try utf-8, cp1252 or shift_jis.", given) from None
        self.format = format
        self._where = where
        self._encoding = encoding
        self._warned = warned
        self._start: bytes | None = b""  # held until there is enough to show a byte-order mark
        self._decoder: codecs.IncrementalDecoder | None = None
        self._pending = b""
        self._after_return = False

    def feed(self, chunk: bytes, *, last: bool = False) -> bytes:
        """The records that this chunk completes."""
        chunk = self.decode(chunk, last)
        if self._after_return and chunk:
            chunk, self._after_return = chunk.removeprefix(b"\n"), False
        data = self._pending + chunk
        if self.format is None:
            self.format = _format_of(data, last)
        if self.format is None:
            end = 0
        elif self.format == "line-protocol":
            end = len(data) if last else syntax.complete_length(data)
        else:
            data = self._one_line_end(data)
            end = self._complete_length(data, last)
        block, self._pending = data[:end], data[end:]
        if len(self._pending) > MAX_LINE or data.find(b"\n") > MAX_LINE:
            raise DataError(
                f"{self._where} has a line of more than {MAX_LINE >> 20} MiB, which is the limit. "
                "Check that it is text with one record to a line, and that every quote is closed."
            )
        return block if self.format == "line-protocol" else self.as_utf8(block)

    def decode(self, chunk: bytes, last: bool = False) -> bytes:
        """The chunk in UTF-8, unless it is in a code page that only `as_utf8` will notice."""
        if self._start is not None:
            chunk = self._start + chunk
            if len(chunk) < 4 and not last and not chunk.endswith(b"\n"):
                self._start = chunk
                return b""
            self._start = None
            self._choose_decoder(chunk)
        if self._decoder is None:
            return chunk
        try:
            return self._decoder.decode(chunk, last).encode(errors="surrogateescape")
        except UnicodeError:
            raise DataError.of(
                "{} is not valid {} text. Name its encoding with {--encoding}.", self._where, self._encoding
            ) from None

    def _choose_decoder(self, head: bytes) -> None:
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        lenient = self._encoding is None
        self._encoding = marked or self._encoding or _unmarked_utf16(head[:256])
        if self._encoding:
            errors = "surrogateescape" if lenient and marked == "utf-8-sig" else "strict"
            self._decoder = codecs.getincrementaldecoder(self._encoding)(errors)
        elif len(re.findall(rb"[\0-\x08\x0e-\x19]", head[:1024])) > max(len(head[:1024]) // 20, 2):
            raise DataError(
                f"{self._where} is neither text nor in a known format. Save it as Parquet, CSV or JSON."
            )

    def _one_line_end(self, data: bytes) -> bytes:
        if b"\r" not in data:
            return data
        self._after_return = data.endswith(b"\r")
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")

    def _complete_length(self, data: bytes, last: bool) -> int:
        end = len(data) if last else data.rfind(b"\n") + 1
        if self.format == "jsonl" or b'"' not in data or data.count(b'"', 0, end) % 2 == 0:
            return end
        while (closed := _closed_length(data, end)) < end:
            if last:
                opening = data[closed : closed + 40].decode(errors="replace")
                raise DataError(f"{self._where} has a quote that is never closed, at {opening!r}. Close it.")
            end = data.rfind(b"\n", 0, closed) + 1
        return end

    def as_utf8(self, block: bytes) -> bytes:
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError:
            # Numbers and dates are ASCII in every code page, so a wrong guess can only misspell a name.
            if "encoding" not in self._warned:
                self._warned.add("encoding")
                log.warning(
                    "%s is not UTF-8; reading it as Windows-1252. If names look wrong, pass %s.",
                    self._where,
                    Mention("encoding"),
                )
            return block.decode(errors="surrogateescape").translate(_WINDOWS).encode()
        return block


def _closed_length(data: bytes, end: int) -> int:
    match = _CLOSED_FIELDS.match(data, 0, end)
    return match.end() if match else 0


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None


def _format_of(data: bytes, last: bool) -> str | None:
    """Judge by the first line that is no comment, once it is whole."""
    line = re.search(rb"(?:\A|(?<=[\r\n]))[ \t]*+(?!#|//|```)([^\r\n]++)[\r\n]", data + b"\n" * last)
    if line is None:
        return "csv" if last else None
    if re.match(rb"\{|\[\s*(?:\{|$)", line[1]):
        return "jsonl"
    if re.match(rb"\w+=[^\s,]* ", line[1]):
        return "csv"  # "temp=21.5 hum=40" would pass for a measurement and its field
    return "line-protocol" if re.match(syntax.RECORD.encode(), syntax.mask(line[1].strip())) else "csv"
