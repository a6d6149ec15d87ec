"""`--config FILE`: options as the keys of a TOML file."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from scan_connectors.errors import UsageError
from scan_connectors.phrases import Mention
from scan_connectors.support.typed_files import read_typed_file
from scan_stream._cli import messages
from scan_stream._cli.flags import Flag
from scan_stream._options.kinds import SWITCH, as_argument, location
from scan_stream._options.option import COMMANDS, Offered, Option
from scan_stream._options.table import OPTIONS

_RULES = "series"
_SOURCE = Option("source", location("SOURCE"), COMMANDS, "", field="location")  # an argument, not a flag
_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")


@dataclass(frozen=True)
class Config:
    path: str = ""
    tables: list[dict[str, Any]] = field(default_factory=list)  # the [[series]] tables, unchecked


def _apply(ctx: click.Context, _: click.Parameter, path: str | None) -> Config:
    """The file's keys become the command's defaults, so the command line overrides them."""
    if path is None:
        return Config()
    document = _read(path)
    tables = document.pop(_RULES, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise UsageError(f"In {path}, write each rule as a table headed [[series]], with two brackets.")
    options = options_by_key(ctx)
    ctx.default_map = {}
    for key, value in keys_of(document, [*options, _RULES], path):
        option, where = options[key], key_in(key, path)
        if option.kind.is_location:
            value = _expand(value, where)
        convert(option, value, where)
        if value is not False and value != []:
            ctx.default_map[option.parameter] = _as_given(option, value, where)
    return Config(path, tables)


flag = click.option(
    "--config",
    cls=Flag,
    section="Settings file",
    metavar="FILE",
    is_eager=True,
    callback=_apply,
    help="A TOML file that holds SOURCE, any flags, and rules for some of the series.",
)


def options_by_key(ctx: click.Context) -> dict[str, Option]:
    """Other commands pass over the keys of `run`, so that one file serves them all."""
    own = {parameter.name for parameter in ctx.command.params}
    return {
        option.name: option
        for option in (*OPTIONS.values(), _SOURCE)
        if (option.offered & Offered.RUN or option.parameter in own) and option.name != _RULES
    }


def key_in(key: str, place: str) -> Mention:
    return Mention(key, words=f"{key} in {place}")


def keys_of(table: Mapping[str, Any], known: Iterable[str], where: str) -> Iterator[tuple[str, Any]]:
    """A key may be spelled with dashes, as its flag is."""
    names, seen = list(known), set()
    for given, value in table.items():
        if (key := given.replace("-", "_")) not in names:
            raise UsageError(f"Unknown key {given!r} in {where}. {_hint(key, value, names)}")
        if key in seen:
            raise UsageError.of("{} is given twice in {}. Keep one.", Mention(key, words=key), where)
        seen.add(key)
        yield key, value


def convert(option: Option, value: Any, where: Mention) -> Any:
    given = _as_given(option, value, where)
    try:
        return tuple(map(option.kind.type, given)) if option.repeats else option.kind.type(given)
    except click.BadParameter as error:
        close = difflib.get_close_matches(str(given), getattr(option.kind.type, "choices", ()), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise UsageError.of("{}: {}{}", where, error.message, hint) from None


def _read(path: str) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(read_typed_file(Path(os.path.expanduser(path)), "config"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(
            f'{path} is not TOML: {error}. Text and durations need quotes, as in silence = "10m", '
            "and a path with backslashes needs single ones."
        ) from None


def _hint(key: str, value: Any, names: list[str]) -> str:
    close = difflib.get_close_matches(key.lower(), names, n=1, cutoff=0)
    if isinstance(value, dict) and not difflib.get_close_matches(key.lower(), [_RULES]):
        return "Keys stand at the top of the file, under no heading but [[series]]."
    return f"The nearest is {close[0]!r}."


def _as_given(option: Option, value: Any, where: Mention) -> Any:
    """The value as the command line would hand it to its flag."""
    if option.kind is SWITCH:
        if not isinstance(value, bool):
            raise UsageError.of("{} must be true or false, without quotes.", where)
        return value
    if option.repeats:
        return [_text(each, where) for each in (value if isinstance(value, list) else [value])]
    if isinstance(value, list) and option.kind.is_list:
        return ",".join(_text(each, where) for each in value)
    return _text(value, where)


def _text(value: Any, where: Mention) -> str:
    if (text := as_argument(value)) is None:
        kind = {bool: "true or false", list: "a list", dict: "a table"}[type(value)]
        raise UsageError.of("{} takes text or a number, not {}.", where, kind)
    if "\0" in text:
        raise UsageError.of("{} holds a null character. Take it out.", where)
    return text


def _expand(value: Any, where: Mention) -> Any:
    def variable(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise UsageError.of("{} uses the environment variable {}, which is not set.", where, match[1])
        return os.environ[match[1]]

    if isinstance(value, list):
        return [_expand(each, where) for each in value]
    if isinstance(value, str):
        messages.mask_secrets_of(value := _VARIABLE.sub(variable, value))
    return value
