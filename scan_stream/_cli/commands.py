"""The top-level command. Each subcommand is the `command` of the module with its name."""

from __future__ import annotations

import importlib
from typing import cast

import click

SUBCOMMANDS = ("run", "plot", "demo", "sql")


class _LazyGroup(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args:  # click 8.1 would call this a success
            click.echo(ctx.get_help(), err=True)
            ctx.exit(click.UsageError.exit_code)
        return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUBCOMMANDS:
            return None
        return cast("click.Command", importlib.import_module(f"scan_stream._cli.{cmd_name}").command)


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Start with 'scan-stream demo', then 'scan-stream run readings.parquet'.",
)
@click.version_option(package_name="scan-stream", message="%(prog)s %(version)s")
def scan_stream() -> None:
    """Find the moments at which sensor readings change, in files, Kafka topics and databases."""
