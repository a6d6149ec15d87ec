"""The HTML file: the page's own assets, the charting library and the data, with nothing to fetch."""

from __future__ import annotations

import base64
import hashlib
import importlib.util
import json
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, TextIO

from scan_connectors.errors import UsageError, require

_SCRIPTS = ("text", "ticks", "readings", "chart", "detail", "table", "lists", "main")
_BUNDLES = ("bokeh.min.js", "bokeh-api.min.js")
_DATA = "<!-- data -->"


def library() -> str:
    """BokehJS, as the bokeh package ships it. Importing that would take a second, and is not needed."""
    spec = importlib.util.find_spec("bokeh") or require("bokeh", "plot").__spec__
    folder = Path(spec.origin or "" if spec else "").parent / "server" / "static" / "js"
    try:
        return "\n".join((folder / name).read_text("utf-8") for name in _BUNDLES)
    except OSError as error:
        raise UsageError(
            f"This copy of bokeh lacks {error.filename}. Run: pip install --force-reinstall bokeh"
        ) from None


@contextmanager
def document(path: Path) -> Iterator[TextIO]:
    """Gives the file, ready for `write_data`."""
    scripts = {"library": library(), "script": "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)}
    # Only these two scripts may run, whatever else finds its way into the page.
    fields = {"hashes": " ".join(map(_hash, scripts.values())), "style": _asset("page.css"), **scripts}
    head, tail = (Template(part).substitute(fields) for part in _asset("page.html").split(_DATA))
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(head)
        yield file
        file.write(tail)


def write_data(file: TextIO, name: str, data: Any) -> None:
    """As ASCII with no "<", so that no text of the user's can end the element or start another."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    file.write(f'<script type="application/json" id="{name}">{text}</script>\n')


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
