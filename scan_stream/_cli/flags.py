"""Building blocks for flags: help in sections, and the value types that click lacks."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import click

from scan_connectors.durations import seconds_in

F = TypeVar("F", bound=Callable[..., Any])


def _giving_reasons(parse: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Of a ValueError, click 8.1 shows only the value and not what is wrong with it."""

    @functools.wraps(parse)
    def parse_or_explain(value: Any) -> Any:
        try:
            return parse(value)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return parse_or_explain


class _Flag(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        if inspect.isfunction(kwargs.get("type")):
            kwargs["type"] = _giving_reasons(kwargs["type"])
        super().__init__(*args, **kwargs)
        self.section = section

    def get_help_extra(self, ctx: click.Context) -> Any:
        return {}  # "[1<=x<=65535]" is noise until it is needed, and then the error says it


class Section:
    """Flags that are listed under one heading. Use the section as a decorator to give them to a command."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._flags: list[Callable[[Any], Any]] = []

    def add(self, *names: str, **settings: Any) -> None:
        self._flags.append(click.option(*names, cls=_Flag, section=self._title, **settings))

    def __call__(self, command: F) -> F:
        for flag in reversed(self._flags):
            command = flag(command)
        return command


class SectionedCommand(click.Command):
    """A command that takes one SOURCE, and whose help has a heading for each `Section`."""

    allow_extra_args = True  # to refuse them with a hint

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if extra := super().parse_args(ctx, args):
            ctx.fail(f"{extra[0]} is a second SOURCE. For several files, name their folder or quote a glob.")
        return extra

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Other"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)


def given_flags() -> dict[str, str]:
    """The flags on the command line or in its --config file: parameter name to spelling."""
    ctx, given = click.get_current_context(), {}
    for flag in ctx.command.params:
        source = ctx.get_parameter_source(str(flag.name))
        if source is click.core.ParameterSource.COMMANDLINE:
            given[str(flag.name)] = max(flag.opts, key=len)
        elif source is click.core.ParameterSource.DEFAULT_MAP:
            given[str(flag.name)] = f"{key_of(flag)} in {ctx.params['config'].path}"
    return given


def key_of(flag: click.Parameter) -> str:
    """Its name in a --config file."""
    if isinstance(flag, click.Argument):
        return flag.human_readable_name.lower()
    return max(flag.opts, key=len).lstrip("-").replace("-", "_")


def choice(*words: str) -> dict[str, Any]:
    return {"type": click.Choice(words), "metavar": "|".join(words)}


def duration(text: str) -> float:
    if (seconds := seconds_in(text)) is None:
        raise ValueError(f"{text!r} is not a duration. Write it like 500ms, 30s, 5m, 2h or 7d.")
    return seconds


def positive_duration(text: str) -> float:
    if (seconds := duration(text)) == 0:
        raise ValueError("it must be longer than zero.")
    return seconds
