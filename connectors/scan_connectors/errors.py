"""Failures that a user can act on. Each message names the cause and the remedy, and holds no secret."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import Self

from scan_connectors.phrases import Phrase


class ConnectorError(Exception):
    """Shown as one message, without a traceback."""

    @classmethod
    def of(cls, template: str, *values: object) -> Self:
        """One whose message is a `Phrase`, because it mentions an option or holds another message."""
        return cls(Phrase(template, *values))

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options that it concerns."""
        return Phrase("{}", self).options


class UsageError(ConnectorError):
    """The command is wrong: an unknown column, a bad URL, a missing extra."""


class DataError(ConnectorError):
    """The input or a stored state cannot be read as it stands."""


class OtherOptionsError(DataError):
    """A stored state was saved with options that give it another meaning."""


class RestartError(DataError):
    """New settings would cost series their history, and nobody has agreed to that."""


class UnavailableError(ConnectorError):
    """A server or a disk failed. The same command may work later."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional library, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UsageError(
            f"{module} is not installed. Install scan-stream with its '{extra}' extra: "
            f"pip install '.[{extra}]' in a checkout."
        ) from None
