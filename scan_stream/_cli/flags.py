"""The table's options as click's flags, with their help in sections."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import click

from scan_connectors.phrases import Mention, as_flag
from scan_stream._cli import messages
from scan_stream._cli.wording import command_wording
from scan_stream._options.kinds import SWITCH
from scan_stream._options.option import Offered, Option
from scan_stream._options.table import TABLE

F = TypeVar("F", bound=Callable[..., Any])


class Flag(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        # Without click's "[1<=x<=65535]", which is noise until it is needed, and then the error says it.
        record = super().get_help_record(ctx)
        return record and (record[0], self.help or "")


def with_flags(where: Offered, sections: Mapping[str, Iterable[Option]] = TABLE) -> Callable[[F], F]:
    """Gives a command the flags that are offered there."""
    flags = [_flag(each, title) for title, part in sections.items() for each in part if each.offered & where]

    def decorate(command: F) -> F:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def _flag(option: Option, section: str) -> Callable[[F], F]:
    names = filter(None, (option.short, as_flag(Mention(option.name)), option.parameter))
    settings: dict[str, Any] = {"is_flag": True}
    if option.kind is not SWITCH:
        settings = {"type": option.kind.type, "metavar": option.kind.metavar, "multiple": option.repeats}
    if option.default is not None:  # newer releases of click take None for a default like any other
        settings["default"] = option.default
    return click.option(
        *names, cls=Flag, section=section, help=option.help, required=option.required, **settings
    )


class SectionedCommand(click.Command):
    """A command that takes one SOURCE, and whose help has a heading for each section of the table."""

    allow_extra_args = True  # to refuse them with a hint

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if extra := super().parse_args(ctx, args):
            ctx.fail(f"{extra[0]} is a second SOURCE. For several files, name their folder or quote a glob.")
        return extra

    def invoke(self, ctx: click.Context) -> Any:
        messages.speak(command_wording(with_rules=True))
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Other"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)
