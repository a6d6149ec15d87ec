"""A wrong command is refused at once, with exit code 2 and without a secret."""

import dataclasses
import os
from pathlib import Path

import click
import pytest

from scan_connectors.errors import UsageError
from scan_connectors.options import Options
from scan_stream._cli import run
from scan_stream._cli.messages import without_secrets
from scan_stream._cli.overlap import refuse_overlap
from scan_stream._options.kinds import duration
from tests.support.cli import scan_stream

KAFKA = "kafka://127.0.0.1:9/topic"  # these commands are refused before any connection
POSTGRES = "postgresql://127.0.0.1:9/db?table=t"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["x.csv", "--group", "g"], "--group applies only to kafka://"),
        (["x.csv", "--from", "latest"], "--from applies only to kafka://"),
        (["x.csv", "--start", "2026-01-01"], "--start applies only to database"),
        (["x.csv", "--follow"], "--follow applies only to"),
        (["x.csv", "--kafka-config", "f"], "--kafka-config applies only to"),
        (["x.csv", "--metrics-host", "::1"], "without --metrics-port"),
        (["x.csv", "--to", "o.csv", "--to-format", "jsonl"], "--to-format applies only to"),
        ([KAFKA, "--delimiter", ";"], "--delimiter applies only to files"),
        ([POSTGRES, "--until-end"], "--until-end applies only to kafka://"),
        ([POSTGRES, "--poll-interval", "5s"], "without --follow"),
        (["x.csv", "--lateness", "soon"], "not a duration"),
        (["x.csv", "--windows", "16,big"], "whole numbers"),
        (["x.csv", "--alpha", "7"], "--alpha"),
        (["x.csv", "--paper", "10"], "--paper must be"),
        (["x.csv", "--paper", "1000", "--min-score", "5"], "does nothing with --paper"),
        (["x.csv", "--paper", "1000", "--period", "1d"], "--period does nothing with --paper"),
        (["x.csv", "--views", "level,trned"], "no view 'trned'. Choose from level,"),
        (["x.csv", "--period", "daily"], "not auto, none, a number of points, or a duration"),
        (["x.csv", "--period", "1"], "--period must be auto, none, a number of points from 2"),
        (["x.csv", "--timezone", "Oslo"], "--timezone must be the name of one"),
        (["x.csv", "--routine", "show"], "'report', 'hide'"),
        (["x.csv", "--vote", "elbow"], "whole series"),
        (["a.csv", "b.csv"], "quote a glob"),
        (["x.csv", "--to", ""], "cannot be empty"),
        (["x.csv", "--to", "o.csv", "--checkpoint", "o.csv"], "written twice"),
        (["o.windows.csv", "--to", "o.csv", "--emit", "windows"], "is the input"),
        (["ftp://127.0.0.1/x"], "Cannot read from ftp://"),
    ],
)
def test_wrong_command_is_refused(tmp_path, arguments, message):
    (tmp_path / "o.windows.csv").write_text("kept")
    done = scan_stream("run", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.fixture
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("data/day").mkdir(parents=True)
    Path("data/a.csv").write_text("1\n")
    Path("soft.csv").symlink_to("data/a.csv")
    os.link("data/a.csv", "hard.csv")


@pytest.mark.usefixtures("_inputs")
@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("data/a.csv", "./data/day/../a.csv"),
        ("~/data/a.csv", "data/a.csv"),
        ("data/a.csv", "soft.csv"),
        ("data/a.csv", "hard.csv"),
        ("data", "data/"),
        ("data", "data/day/new.parquet"),
        ("data/*.csv", "data/new.csv"),
        ("data/**/*.csv", "data/day/new.csv"),
        ("data/d*", "data/day/new.csv"),
        (KAFKA, KAFKA),
    ],
)
def test_output_on_the_input_is_refused(source, output):
    with pytest.raises(UsageError, match="is the input"):
        refuse_overlap(source, [output])


@pytest.mark.usefixtures("_inputs")
@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("data/*.csv", "data/new.parquet"),
        ("data", "data/_changes.csv"),
        ("data", "data2.csv"),
        ("*.csv", "data/b.csv"),
    ],
)
def test_output_beside_the_input_is_allowed(source, output):
    assert refuse_overlap(source, [output]) is None


def test_redirections_count_as_files(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("value\n1\n")
    with path.open() as stdin, path.open("a") as stdout:
        runs = [scan_stream("run", "-", "--to", path, stdin=stdin), scan_stream("run", path, stdout=stdout)]
    assert [(done.returncode, "is the input" in done.stderr) for done in runs] == [(2, True)] * 2
    assert path.read_text() == "value\n1\n"


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "x.csv", "postgresql://me:hunter22@127.0.0.1/db"],
        ["postgresql://me:hunter22@127.0.0.1/db"],
        ["run", "postgresql:/me:hunter22@127.0.0.1/db"],
        ["run", "x.csv", "https://127.0.0.1/hooks/hunter22"],
        ["run", "x.csv", "--threads", "influxdb://127.0.0.1/db?u=me&p=hunter22"],
        ["run", "influxdb://127.0.0.1/db?token=hunter22", "--to", "influxdb://127.0.0.1/db?token=hunter22"],
    ],
)
def test_misplaced_url_is_quoted_without_its_secret(tmp_path, arguments):
    done = scan_stream(*arguments, cwd=tmp_path)
    assert "127.0.0.1" in done.stderr
    assert "hunter22" not in done.stderr


@pytest.mark.parametrize(
    ("url", "message", "shown"),
    [
        ("x://me:p%40ss%21@h/db", "bad password p@ss!", "bad password ***"),
        ("x://me:open/sesame@h/db", "invalid port 'open'", "invalid port '***'"),
        ("x://me:a@h/db", "cannot read x://me:a@h/db at all", "cannot read x://me:***@h/db at all"),
        ("x://tok3n@h/db", "x://tok3n@h/db", "x://***@h/db"),
        ("x://h:9090?query=rate(up[5m] @ 100)", "h:9090 refused the query", "h:9090 refused the query"),
    ],
)
def test_secret_is_masked_in_any_spelling(url, message, shown):
    assert without_secrets(message, [url]) == shown


def test_durations():
    lengths = {"0": 0, "1.5": 1.5, "250ms": 0.25, "5 m": 300, "1h30m": 5400, "7d": 604800, ".5s": 0.5}
    assert {text: duration(text) for text in lengths} == lengths


@pytest.mark.parametrize("text", ["", "s", "-5s", "1h30", "5min", "1e3", "1.2.3s", "9" * 400])
def test_other_text_is_no_duration(text):
    with pytest.raises(ValueError, match="not a duration"):
        duration(text)


def test_every_option_has_a_flag_and_every_flag_is_in_the_manual():
    flags = [parameter for parameter in run.command.params if isinstance(parameter, click.Option)]
    options = {field.name for field in dataclasses.fields(Options)}
    derived = {"first_rules", "destinations"}  # from a checkpoint, and from --to
    assert options - {flag.name for flag in flags} == derived
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text()
    assert [flag.opts for flag in flags if f"`{max(flag.opts, key=len)}" not in manual] == []
