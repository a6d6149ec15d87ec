"""`scan-stream sql`: the detector as a function inside PostgreSQL."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import resources
from importlib.metadata import distribution
from itertools import pairwise

import click

from scan_connectors.errors import UsageError
from scan_connectors.registry import scheme_of
from scan_stream._cli.messages import say

# Long enough to run every kernel, so that they are compiled and cached before anybody's query.
_TRIAL = (
    "SELECT count(*) FROM {}(array(SELECT i / 500 + random() FROM generate_series(0, 999) i),"
    " array(SELECT to_timestamp(3600 * i) FROM generate_series(0, 999) i))"
)
_COLUMNS_OF_1 = """index bigint, "time" timestamptz, support float8, distance float8, score float8, kind text,
    mean_before float8, mean_after float8, std_before float8, std_after float8"""


@click.command("sql", short_help="Install or print the PostgreSQL function scan_changes.")
@click.argument("url", required=False)
@click.option(
    "--python-path",
    "folders",
    metavar="DIR",
    multiple=True,
    help="Where scan-stream and its dependencies are on the server.  [default: this installation]",
)
def command(url: str | None, folders: tuple[str, ...]) -> None:
    """Install scan_changes and its later versions in the database at URL, or print their SQL without one.

    It needs PL/Python, a superuser, and a copy of scan-stream that the server's own Python can import.

    \b
    scan-stream sql postgresql://postgres@localhost/plant
    scan-stream sql --python-path /opt/scan-stream | psql plant
    """
    folders = folders or (str(distribution("scan-stream").locate_file("")),)
    script = function_sql([os.path.abspath(folder) for folder in folders])
    if url is None:
        click.echo(script, nl=False)
    else:
        _install(url, script)
        say(f"Installed {', '.join(_functions())}. The server loads scan-stream from {', '.join(folders)}.")


def function_sql(folders: Sequence[str]) -> str:
    functions = _functions()
    definitions = [
        _read("scan_changes.sql").replace("__NAME__", name).replace("__COLUMNS__", columns)
        for name, columns in functions.items()
    ]
    grants = [_copy_grants(old, new) for old, new in pairwise(functions)]
    script = "\n".join(["CREATE EXTENSION IF NOT EXISTS plpython3u;\n", *definitions, *grants])
    # Without a dollar sign, no name of a folder can end the function's body.
    return script.replace("__FOLDERS__", ascii(list(folders)).replace("$", r"\x24"))


def _functions() -> dict[str, str]:
    """The columns of each function. There is one for each version of events.

    A function's columns never change: PostgreSQL cannot replace it then, and "SELECT *" would change shape.
    """
    from scan_connectors.outputs.event_versions import ADDED
    from scan_connectors.postgres.sql_types import sql_type

    columns = _COLUMNS_OF_1
    functions = {"scan_changes": columns}
    for version, fields in ADDED.items():
        columns += "".join(f',\n    "{field.name}" {sql_type(field.type)}' for field in fields)
        functions[f"scan_changes_v{version}"] = columns
    return functions


def _copy_grants(old: str, new: str) -> str:
    return _read("copy_grants.sql").replace("__OLD__", old).replace("__NEW__", new)


def _read(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _install(url: str, script: str) -> None:
    """Try the function in the transaction that makes it, so that a broken one is never left behind."""
    if scheme_of(url) not in ("postgresql", "postgres"):
        raise UsageError("Give the database as a URL, such as postgresql://postgres@localhost/plant.")
    from scan_connectors.postgres.connection import Database

    database = Database(url, ours=())
    try:
        if not database.rows("SELECT FROM pg_available_extensions WHERE name = 'plpython3u'"):
            raise UsageError(
                "The server has no PL/Python. Install it there: on Debian, postgresql-plpython3-VERSION. "
                "Where that cannot be done, use 'scan-stream run' on the table instead."
            )
        with database.transaction() as connection:
            connection.execute(script)
            say("Trying the function on the server. Compiling it takes about a minute.")
            # The latest, which fails if the server's copy of scan-stream lacks a field.
            connection.execute(_TRIAL.format(list(_functions())[-1]))
    finally:
        database.close()
