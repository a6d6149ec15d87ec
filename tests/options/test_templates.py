"""Reads the source for messages that would keep the command's spelling in another front end."""

import ast
import re
import string
from pathlib import Path

import pytest

from scan_connectors.phrases import Phrase
from scan_stream._options.table import OPTIONS, SETTINGS

ROOT = Path(__file__).parents[2]
FILES = [*ROOT.glob("connectors/scan_connectors/**/*.py"), *ROOT.glob("scan_stream/**/*.py")]
# What only the command reaches: its sinks, its pictures, its other subcommands, and help.
COMMAND_ONLY = re.compile(
    r"/(outputs|alerts|plot|_options)/|/(sink|ledger|event_rows|events_table|points|formatter)\.py"
    r"|s3/content\.py|_cli/(sql|demo)\.py|_run/metrics\.py"
)
KEPT_AS_TEXT = {
    "kafka/messages.py": {
        "--format",
        "--key",
        "--value",
        "--time",
        "--time-unit",
    },  # keys of a stored snapshot
    "_run/stores.py": {"--to", "--emit"},  # keys of a stored checkpoint
    "files/source.py": {"--follow"},  # in a line for the shell
}
FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")
NAMES = {*OPTIONS, *SETTINGS, "n"}  # the last is the argument of Settings.paper
# The functions that hand their own template on.
PASSING_ON = {"errors.py", "_errors.py"}


def templated(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and re.fullmatch(
            r"Phrase|setting_error|\w+Error\.of", ast.unparse(node.func)
        ):
            yield node


def literal_flags(tree):
    """Those of the table's flags that stand in a string as plain text."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    templates = {call.args[0] for call in templated(tree)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            text = re.sub(r"\{--.*?\}", "", node.value) if node in templates else node.value
            yield from (flag for flag in FLAG.findall(text) if flag[2:].replace("-", "_") in OPTIONS)


def flattened_errors(tree):
    """The lines at which one of our own errors becomes plain text inside another message."""
    for handler in ast.walk(tree):
        if isinstance(handler, ast.ExceptHandler) and handler.name:
            ours = re.search(
                r"(Connector|Usage|Data|Restart|Unavailable|Outage|BadSchema)Error", ast.unparse(handler.type)
            )
            for node in ast.walk(handler) if ours else ():
                if isinstance(node, ast.FormattedValue) and handler.name in re.findall(
                    r"\w+", ast.unparse(node.value)
                ):
                    yield node.lineno


@pytest.fixture(scope="module")
def trees():
    return {path: ast.parse(path.read_text()) for path in FILES}


def test_no_message_spells_an_option_as_text(trees):
    found = {
        f"{path.parent.name}/{path.name}": flags
        for path, tree in trees.items()
        if not COMMAND_ONLY.search("/" + path.relative_to(ROOT).as_posix())
        and (flags := set(literal_flags(tree)))
    }
    assert found == KEPT_AS_TEXT


def test_no_error_loses_its_options_inside_another(trees):
    found = [
        (path.name, line)
        for path, tree in trees.items()
        if re.search("scan_connectors/|/_(run|cli|notebook)/", name := path.relative_to(ROOT).as_posix())
        and not COMMAND_ONLY.search(name)
        for line in flattened_errors(tree)
    ]
    assert found == []


def test_the_search_finds_what_it_should():
    source = """
try:
    log.warning(f"Pass --key {name}.", Phrase("{--time} or --value"), "{--joint}")
except DataError as error:
    raise DataError(f"Again: {error}")
"""
    assert set(literal_flags(ast.parse(source))) == {"--key", "--value", "--joint"}
    assert list(flattened_errors(ast.parse(source))) == [5]


def test_templates_are_literals_that_fit_their_values(trees):
    """In an f-string, a column's name could forge a mention. And a slip shows only when its error occurs."""
    for path, tree in trees.items():
        for call in templated(tree) if path.name not in PASSING_ON else ():
            template, *values = call.args
            where = f"{path}:{call.lineno}"
            assert isinstance(template, ast.Constant), where
            fields = [
                field for _, field, _, _ in string.Formatter().parse(template.value) if field is not None
            ]
            assert fields.count("") == len(values), where
            assert all(field.startswith("--") for field in fields if field), where
            assert set(Phrase(template.value, *[0] * len(values)).options) <= NAMES, where


def test_mentions_name_options(trees):
    named = {
        node.args[0].value
        for tree in trees.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "Mention"
        and isinstance(node.args[0], ast.Constant)
    }
    assert named <= NAMES
