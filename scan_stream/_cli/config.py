"""`--config FILE`: flags as the keys of a TOML file. The flags themselves say what each key may hold."""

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
from scan_connectors.support.typed_files import read_typed_file
from scan_stream._cli import messages, run_flags
from scan_stream._cli.flags import Section, as_argument, key_of

_RULES = "series"
_COMMA_LISTS = ("windows", "views")
_LOCATIONS = ("source", "to", "schema_registry")  # may hold secrets, and so take them from the environment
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
    flags = flags_by_key(ctx)
    ctx.default_map = {}
    for key, value in keys_of(document, [*flags, _RULES], path):
        if key in _LOCATIONS:
            value = _expand(value, f"{key} in {path}")
        convert(ctx, flags[key], value, f"{key} in {path}")
        if value is not False and value != []:
            ctx.default_map[str(flags[key].name)] = _as_given(flags[key], value, key)
    return Config(path, tables)


section = Section("Settings file")
section.add(
    "--config",
    metavar="FILE",
    is_eager=True,
    callback=_apply,
    help="A TOML file that holds SOURCE, any flags, and rules for some of the series.",
)


def flags_by_key(ctx: click.Context) -> dict[str, click.Parameter]:
    """Other commands pass over the keys of `run`, so that one file serves them all."""
    flags = {**run_flags.FLAGS, **{key_of(flag): flag for flag in ctx.command.params}}
    return {key: flag for key, flag in flags.items() if key not in ("config", _RULES)}


def keys_of(table: Mapping[str, Any], known: Iterable[str], where: str) -> Iterator[tuple[str, Any]]:
    """A key may be spelled with dashes, as its flag is."""
    names, seen = list(known), set()
    for given, value in table.items():
        if (key := given.replace("-", "_")) not in names:
            raise UsageError(f"Unknown key {given!r} in {where}. {_hint(key, value, names)}")
        if key in seen:
            raise UsageError(f"{key} is given twice in {where}. Keep one.")
        seen.add(key)
        yield key, value


def convert(ctx: click.Context, flag: click.Parameter, value: Any, where: str) -> Any:
    given = _as_given(flag, value, where)
    try:
        return flag.type_cast_value(ctx, given)
    except click.BadParameter as error:
        close = difflib.get_close_matches(str(given), getattr(flag.type, "choices", ()), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise UsageError(f"{where}: {error.message}{hint}") from None


def _read(path: str) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(read_typed_file(Path(os.path.expanduser(path)), "--config"))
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


def _as_given(flag: click.Parameter, value: Any, where: str) -> Any:
    """The value as the command line would hand it to its flag."""
    if getattr(flag, "is_flag", False):
        if not isinstance(value, bool):
            raise UsageError(f"{where} must be true or false, without quotes.")
        return value
    if flag.multiple:
        return [_text(each, where) for each in (value if isinstance(value, list) else [value])]
    if isinstance(value, list) and flag.name in _COMMA_LISTS:
        return ",".join(_text(each, where) for each in value)
    return _text(value, where)


def _text(value: Any, where: str) -> str:
    if (text := as_argument(value)) is None:
        kind = {bool: "true or false", list: "a list", dict: "a table"}[type(value)]
        raise UsageError(f"{where} takes text or a number, not {kind}.")
    if "\0" in text:
        raise UsageError(f"{where} holds a null character. Take it out.")
    return text


def _expand(value: Any, where: str) -> Any:
    def variable(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise UsageError(f"{where} uses the environment variable {match[1]}, which is not set.")
        return os.environ[match[1]]

    if isinstance(value, list):
        return [_expand(each, where) for each in value]
    if isinstance(value, str):
        messages.mask_secrets_of(value := _VARIABLE.sub(variable, value))
    return value
