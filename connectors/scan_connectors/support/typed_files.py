"""Small files of settings, as editors on any system save them."""

from __future__ import annotations

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path

from scan_connectors.errors import UsageError
from scan_connectors.phrases import Mention


def read_typed_file(path: Path, option: str) -> str:
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text. Save it as that"
        raise UsageError.of("Cannot read {}: {}.", Mention(option, str(path)), reason) from None
