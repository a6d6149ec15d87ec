"""Messages that hold the options they mention as data, so that each front end can spell them its own way.

    Phrase("Column {!r} holds no times. Choose another with {--time}, or pass {--time none}.", name)

The template is always a literal, and whatever comes from a user is one of the values, which are never
parsed. A log record needs no template: it takes a `Mention`, a `Phrase` or an error for any "%s".

Imports nothing heavy, so that `--help` stays quick.
"""

from __future__ import annotations

import functools
import logging
import shlex
import string
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

_FORMATTER = string.Formatter()


class Verbatim(str):
    """A value that no front end quotes: a number as the data spells it, or a placeholder such as FILE."""


@dataclass(frozen=True)
class Mention:
    """An option, by the name that it has in a settings file."""

    name: str
    value: object = None  # a list or a tuple for an option that is repeated
    quoted: bool = False  # after a flag too, though a shell would not need it
    words: str | None = None  # what every front end says for it, once that is settled

    @property
    def values(self) -> list[object]:
        if isinstance(self.value, list | tuple):
            return list(self.value)
        return [] if self.value is None else [self.value]

    def written(self, literal: Callable[[object], str]) -> str:
        """The value, or the list of them, in a language that writes one value by `literal`."""
        texts = [each if isinstance(each, Verbatim) else literal(each) for each in self.values]
        return f"[{', '.join(texts)}]" if len(texts) > 1 else "".join(texts)

    def __str__(self) -> str:
        return as_flag(self) if self.words is None else self.words


@dataclass(frozen=True)
class CommandOnly:
    """Words that suit only the command, and what a caller in Python reads in their place."""

    words: Part
    otherwise: Part = ""

    def __str__(self) -> str:
        return str(self.words)


Part = str | Mention | CommandOnly


def as_flag(mention: Mention) -> str:
    """As it can be pasted into a shell: "--key site --key 'Pump no'"."""
    flag, quote = "--" + mention.name.replace("_", "-"), repr if mention.quoted else shlex.quote
    return " ".join(f"{flag} {quote(str(value))}" for value in mention.values) or flag


class Wording(NamedTuple):
    """How one front end speaks."""

    spell: Callable[[Mention], str]
    is_command: bool


FLAGS = Wording(as_flag, is_command=True)


class Phrase(str):
    """As a string, it is the command's wording.

    An f-string or a method of `str` keeps only that. To build on a phrase, make it a value of another.
    """

    parts: tuple[Part, ...]

    def __new__(cls, template: str, *values: object) -> Phrase:
        """As `str.format` with unnumbered fields. {--name} and {--name value} are mentions."""
        parts: list[Part] = []
        left = iter(values)
        for piece in _parsed(template):
            parts.append(piece.fill(next(left)) if isinstance(piece, _Field) else piece)
        return cls.joined(*parts)

    @classmethod
    def joined(cls, *parts: Part) -> Phrase:
        phrase = str.__new__(cls, "".join(map(str, parts)))
        phrase.parts = parts
        return phrase

    def __reduce__(self) -> tuple[Any, ...]:
        return Phrase.joined, self.parts  # by default, the finished text would come back as a template

    @property
    def options(self) -> tuple[str, ...]:
        """The names of those that it mentions, in order."""
        mentions = (part for part in _resolved(self, FLAGS) if isinstance(part, Mention))
        return tuple(dict.fromkeys(mention.name for mention in mentions))

    def as_clause(self) -> Phrase:
        """Without its full stop."""
        *first, last = self.parts
        if isinstance(last, str):
            last = last.as_clause() if isinstance(last, Phrase) else last.rstrip(".")
        return Phrase.joined(*first, last)


def spelled(said: object, wording: Wording) -> Phrase:
    """A message or an error in the words of one front end, which no other will then change."""
    return Phrase.joined(*_resolved(_as_part(said), wording))


def spelled_record(record: logging.LogRecord, wording: Wording) -> str:
    def spell(value: object) -> object:
        return spelled(value, wording) if isinstance(value, Part | BaseException) else value

    if record.args and isinstance(record.args, tuple):
        return str(record.msg) % tuple(map(spell, record.args))
    return record.getMessage() if record.args else spelled(record.msg, wording)


def _resolved(part: Part, wording: Wording) -> Iterator[str | Mention]:
    if isinstance(part, Phrase):
        for inner in part.parts:
            yield from _resolved(inner, wording)
    elif isinstance(part, CommandOnly):
        yield from _resolved(part.words if wording.is_command else part.otherwise, wording)
    elif isinstance(part, Mention) and part.words is None:
        yield replace(part, words=wording.spell(part))
    else:
        yield part


def _as_part(value: object) -> Part:
    if isinstance(value, BaseException):
        # An error whose text is already spelled, as those of `Settings` are, keeps its phrase beside it.
        said = getattr(value, "phrase", value.args[0] if len(value.args) == 1 else None)
        return said if isinstance(said, Phrase) else str(value)
    return value if isinstance(value, Part) else format(value)


class _Field(NamedTuple):
    spec: str | None
    conversion: str | None

    def fill(self, value: object) -> Part:
        if self.spec or self.conversion:
            return format(_FORMATTER.convert_field(value, self.conversion), self.spec or "")
        return _as_part(value)


@functools.cache
def _parsed(template: str) -> list[str | Mention | _Field]:
    pieces: list[str | Mention | _Field] = []
    for text, field, spec, conversion in _FORMATTER.parse(template):
        pieces.append(text)
        if field is not None:
            pieces.append(_mention(field) if field else _Field(spec, conversion))
    return pieces


def _mention(field: str) -> Mention:
    flag, _, value = field.partition(" ")
    name = flag.removeprefix("--").replace("-", "_")
    if value.isupper():
        return Mention(name, Verbatim(value))
    return Mention(name, value.strip("'") or None, quoted=value.startswith("'"))
