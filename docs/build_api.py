"""Write docs/api.md from the docstrings of the public names.

python docs/build_api.py
"""

from __future__ import annotations

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from docstring_parser import Docstring, DocstringMeta, numpydoc

import scan_stream

PAGE = Path(__file__).with_name("api.md")
COMMAND = "python docs/build_api.py"
_WIDTH = 100  # of a signature, so that it needs no scrolling
# The package's names in the order that a newcomer needs them. Those of a module keep their source's order.
_FIRST = ("detect", "run", "StreamDetector", "FleetDetector", "Settings", "Result", "Event")
_PARSER = numpydoc.NumpydocParser()
_PARSER.add_section(numpydoc.Section("Examples", "examples"))  # as written, with its prose in place


@dataclass(frozen=True)
class Entry:
    """A module, a class, a function, a method or a property."""

    name: str
    target: Any
    level: int  # of its heading

    @property
    def text(self) -> str:
        """Its own docstring, never an inherited one."""
        return inspect.cleandoc(self.target.__doc__ or "")

    @property
    def doc(self) -> Docstring:
        return _PARSER.parse(self.text)

    def section(self, key: str) -> list[DocstringMeta]:
        return [item for item in self.doc.meta if item.args[0] == key]

    @property
    def signature(self) -> inspect.Signature | None:
        """None for what users never call, such as a class that is only ever returned to them."""
        if not callable(self.target) or self.is_record or _is_error(self.target):
            return None
        parameters = inspect.signature(self.target).parameters.values()
        return inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"])

    @property
    def is_record(self) -> bool:
        has_fields = inspect.isclass(self.target) and inspect.get_annotations(self.target)
        return bool(has_fields) and not self.section("param")


def entries() -> Iterator[Entry]:
    """Everything public, in the order of the page."""
    yield from _module_entries(scan_stream, "")
    for name in scan_stream._MODULES:
        yield from _module_entries(importlib.import_module(f"scan_stream.{name}"), f"{name}.")


def _module_entries(module: ModuleType, prefix: str) -> Iterator[Entry]:
    yield Entry(module.__name__, module, 2)
    order = [*_FIRST, *module.__all__] if module is scan_stream else list(vars(module))
    for name in sorted(module.__all__, key=order.index):
        target = getattr(module, name)
        if callable(target):  # a constant has no docstring, so the function that takes it describes it
            yield Entry(prefix + name, target, 3)
        for member, value in vars(target).items() if inspect.isclass(target) else ():
            if not member.startswith("_") and (inspect.isfunction(value) or _is_wrapped(value)):
                yield Entry(f"{prefix}{name}.{member}", getattr(target, member), 4)


def _is_wrapped(member: Any) -> bool:
    return isinstance(member, property | classmethod | staticmethod)


def _is_error(target: Any) -> bool:
    return inspect.isclass(target) and issubclass(target, Exception)


def names_in(item: DocstringMeta) -> list[str]:
    """One item may describe several parameters, as in "truth, found"."""
    return item.args[1].split(", ")


def page() -> str:
    public = list(entries())
    blocks = [f"<!-- Do not edit. `{COMMAND}` writes this page from the docstrings. -->", "# API reference"]
    blocks += ["| name | what it is for |\n| --- | --- |\n" + "\n".join(_index(public))]
    blocks += [block for entry in public for block in _blocks(entry)]
    return "\n\n".join(blocks) + "\n"


def _index(public: list[Entry]) -> Iterator[str]:
    for entry in public:
        if entry.level == 3:
            anchor = entry.name.replace(".", "").lower()
            yield f"| [`{entry.name}`](#{anchor}) | {entry.doc.short_description} |"


def _blocks(entry: Entry) -> Iterator[str]:
    yield f"{'#' * entry.level} `{entry.name}`"
    if entry.signature is not None:
        yield f"```text\n{_call(entry.name, entry.signature)}\n```"
    yield from _prose(entry.doc.description or "")
    for key, title in (("param", "Parameters"), ("attribute", "Attributes")):
        if items := entry.section(key):
            yield f"**{title}**"
            yield "\n".join(_bullet(item) for item in items)
    for item in entry.doc.meta:
        key, text = item.args[0], item.description or ""
        if key in ("returns", "raises"):
            yield f"**{key.title()}** `{getattr(item, 'type_name', '')}`. {text}"
        elif key not in ("param", "attribute"):
            yield f"**{key.replace('_', ' ').capitalize()}**"
            yield from _prose(text)


def _call(name: str, signature: inspect.Signature) -> str:
    call = f"{name}{signature}".replace("'", '"')
    return textwrap.fill(call, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def _bullet(item: DocstringMeta) -> str:
    names = ", ".join(f"`{name}`" for name in names_in(item))
    text = (item.description or "").replace("\n\n- ", "\n- ")  # a blank line would space out the whole list
    return f"- {names}: {textwrap.indent(text, '  ').lstrip()}"


def _prose(text: str) -> Iterator[str]:
    for paragraph in filter(None, re.split(r"\n{2,}", text.strip())):
        yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
