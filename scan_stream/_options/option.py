"""What the table says of each option."""

from __future__ import annotations

import enum
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from scan_stream._options.kinds import Kind
from scan_stream._settings import Settings
from scan_stream.views._registry import BUILT_IN


class Offered(enum.Flag):
    """Where an option can be given. A command's flags are also the keys of its settings file."""

    RUN = enum.auto()
    PLOT = enum.auto()
    PYTHON = enum.auto()  # as a keyword of `run`
    RULE = enum.auto()  # in a [[series]] table


COMMANDS = Offered.RUN | Offered.PLOT
READERS = COMMANDS | Offered.PYTHON


class Sources(NamedTuple):
    schemes: frozenset[str]
    called: str


@dataclass(frozen=True)
class Option:
    name: str  # the key and the keyword. With dashes, it is the flag
    kind: Kind
    offered: Offered
    help: str
    _: KW_ONLY
    short: str | None = None
    field: str | None = None  # what the code calls it, if not by its name
    repeats: bool = False
    required: bool = False
    default: Any = None  # or a function that gives it
    only_for: Sources | None = None  # None if it suits every source
    suits_frames: bool = True  # if it suits every other source
    needs: str | None = None  # the option without which it does nothing
    in_python: str | None = None  # what to do there, since it is no keyword

    @property
    def parameter(self) -> str:
        return self.field or self.name


def setting(name: str, kind: Kind, help: str, *, default_is: str | None = None) -> Option:
    """A field of `Settings`. The flag's own default stays None, so that it leaves a preset alone."""
    shown = default_is or _shown(getattr(Settings(), name))
    return Option(name, kind, COMMANDS | Offered.RULE, f"{help}  [default: {shown}]" if shown else help)


def _shown(default: object) -> str:
    if default == BUILT_IN:
        return "all"
    if isinstance(default, tuple):
        return f"{len(default)} sizes from {min(default)} to {max(default)}"
    if isinstance(default, float):
        return f"{default:.3g}"
    return "" if default is None else str(default)
