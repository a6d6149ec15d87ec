"""`--config FILE`, through the command."""

import json
import time
from pathlib import Path

import click
import pyarrow.parquet as pq
import pytest

from scan_connectors.errors import UsageError
from scan_stream._cli import rules, run
from tests.support.cli import events_of, scan_stream, start
from tests.support.runs import FLAGS, readings

FLEET = """
source = "log.parquet"
windows = [16, 23, 32, 45, 64]
emit = "all"

[[series]]
match = "s[01]"
min-shift = 50

[[series]]
match = ["s2", "s3"]
ignore = true

[[series]]
match = "s3"
ignore = false
direction = "down"
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "plant.toml"


def parse(*arguments):
    with run.command.make_context("scan-stream", list(arguments)) as context:
        return context.params, rules.tuning_from(context.params)


def test_a_deployment_is_one_file(config):
    pq.write_table(readings(5), "log.parquet")
    config.write_text(FLEET)
    done = scan_stream("run", "--config", config)
    plain = events_of("log.parquet", *FLAGS, "--emit", "all")
    falls = events_of("log.parquet", *FLAGS, "--emit", "all", "--direction", "down")
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert {event["series"] for event in events} == {"s3", "s4"}
    for name, alone in (("s3", falls), ("s4", plain)):
        assert [e for e in events if e["series"] == name] == [e for e in alone if e["series"] == name]
    assert "1,500 points ignored by a rule" in done.stderr


def test_a_picture_follows_the_same_file(config):
    pq.write_table(readings(5), "log.parquet")
    config.write_text('out = "changes.png"' + FLEET)
    done = scan_stream("plot", "--config", config)
    assert "6,000 points, 4 series, 4 changes" in done.stderr


def test_every_flag_has_a_key_that_means_the_same(config):
    texts = {"windows": "8,16", "views": "level,trend", "period": "1d", "timezone": "UTC", "vote": "0.5"}
    texts |= {"alpha": "0.5", "horizon": "300", "paper": "1000"}
    for flag in run.command.params[2:]:
        key, words = max(flag.opts, key=len)[2:].replace("-", "_"), getattr(flag.type, "choices", ["7"])
        text = texts.get(key, words[-1])
        value, typed = ("true", []) if flag.is_flag else (json.dumps(text), [text])
        config.write_text(f"source = 'x.csv'\n{key} = {value}")
        from_file, from_line = (
            run.command.make_context("scan-stream", arguments).params | {"config": None}
            for arguments in (["--config", str(config)], ["x.csv", max(flag.opts, key=len), *typed])
        )
        assert from_file == from_line, key
        assert from_file != run.command.make_context("scan-stream", ["x.csv"]).params | {"config": None}


def test_values_may_have_their_own_types_and_the_command_line_wins(config, monkeypatch):
    monkeypatch.setenv("OUT", "b.csv")
    config.write_text("""
        source = "a.csv"
        to = ["${OUT}", "-"]
        key = "sensor"
        missing = [-999, "n/a"]
        start = 2026-01-05T07:00:00Z
        views = ["level"]
        silence = 90
        header_row = 0
        follow = false
        min_score = 5
        min_shift = 2.5
    """)
    flags, tuning = parse("--config", "plant.toml", "--min-score", "6", "other.csv")
    names = ("location", "to", "keys", "missing", "start", "header_row", "follow")
    assert [flags[name] for name in names] == [
        "other.csv",
        ("b.csv", "-"),
        ("sensor",),
        ("-999", "n/a"),
        "2026-01-05T07:00:00+00:00",
        0,
        False,
    ]
    settings = tuning.settings
    assert (settings.min_score, settings.min_shift, settings.views, tuning.silence) == (
        6,
        2.5,
        ("level",),
        90,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read(config, encoding):
    config.write_bytes("source = 'C:\\Målinger\\a.csv'\r\n".encode(encoding))
    assert parse("--config", "plant.toml")[0]["location"] == "C:\\Målinger\\a.csv"


def test_the_production_guides_file_is_accepted(monkeypatch):
    monkeypatch.setenv("CHAT_WEBHOOK", "https://chat.example.com/hooks/secret")
    path = Path(__file__).parents[2] / "examples" / "deploy" / "scan-stream.toml"
    with run.command.make_context("scan-stream", ["--config", str(path), "--metrics-host", "::"]) as context:
        flags, tuning = context.params, rules.tuning_from(context.params)
        run._check(flags["location"], list(flags["to"]), tuning, flags)
    assert flags["to"][-1].endswith("/secret")
    assert (tuning.of("fan-1").settings.min_score, tuning.of("fan-1").silence) == (8, 600)


def test_the_manuals_file_does_what_it_says(config, monkeypatch):
    monkeypatch.setenv("CHAT_WEBHOOK", "https://chat.example.com/hooks/secret")
    page = (Path(__file__).parents[2] / "docs" / "fleets.md").read_text()
    config.write_text(page.split("```toml\n")[1].split("```")[0])
    of = parse("--config", "plant.toml")[1].of
    assert (of("fans/fan-1/rpm").settings.min_shift, of("meters/m1").silence) == (50, 7200)
    assert (of("pumps/p1/battery").ignore, of("pumps/p1/flow").ignore) == (True, False)


RULE = '[[series]]\nmatch = "fan-*"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min_scoer = 5", r"'min_scoer' in plant.toml\. The nearest is 'min_score'"),
        ("values = ['a']", "nearest is 'value'"),
        ("config = 'other.toml'", "Unknown key 'config'"),
        ("min_score = 5\nmin-score = 6", "given twice"),
        ("min_score = 'high'", "min_score in plant.toml: 'high' is not a valid float"),
        ("min_score = -1", "min_score in plant.toml must be a finite number"),
        ("min_score = true", "takes text or a number"),
        ("min_score = [1, 2]", "not a list"),
        ("direction = 'dwon'", "direction in plant.toml.* Did you mean 'down'"),
        ("follow = 'yes'", "true or false"),
        ("silence = 10m", r"not TOML.*line 1.*need quotes"),
        ("silence = 'soon'", "silence in plant.toml: 'soon' is not a duration"),
        ("to = '${UNSET_HOOK}'", "UNSET_HOOK, which is not set"),
        ("[kafka]\ngroup = 'g'", r"'kafka'.*under no heading"),
        ("[series]\nmatch = 'a'", "two brackets"),
        ("[[serie]]\nmatch = 'a'", "nearest is 'series'"),
        (RULE + "min_shfit = 50", r"'min_shfit' in \[\[series\]\] number 1 of plant.toml.*'min_shift'"),
        (RULE + "to = 'x.csv'", "to in .* whole run"),
        (RULE, "changes nothing"),
        (RULE + "ignore = 'yes'", "true or false"),
        (RULE + "ignore = true\n" + RULE + "windows = [1]", "number 2 .*each window size"),
        ("paper = 1000\n" + RULE + "min_score = 5", "does nothing with --paper"),
        ("[[series]]\nmin_shift = 50", "needs match"),
        ("[[series]]\nmacth = 'a'", "nearest is 'match'"),
        ("".join(f"{RULE}silence = {n + 1}\n" for n in range(65)), "more than 64"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_mistake_is_refused_with_its_key(config, text, message):
    config.write_text(text)
    with pytest.raises((UsageError, click.UsageError), match=message):
        parse("x.csv", "--config", "plant.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read --config"),
        ("min_score = 5", "Missing argument 'SOURCE'"),
        ("source = 'x.csv'\ngroup = 'g'", "group in plant.toml applies only to kafka://"),
        ("source = 'x.csv'\nallow_restart = true", "allow_restart in plant.toml applies only to saved"),
        ("source = 'x.csv'\nsilence = '2h'\nidle_expiry = '1h'", "Make it longer"),
        ("source = 'x.csv'\n" + RULE + "vote = 'elbow'", "whole series"),
        ("source = 'postgresql:/me:hunter22@localhost/db'", "me:***@"),
        ("source = 'x.csv'\nto = 'https:///hooks/hunter22'", "no valid host"),
    ],
)
def test_the_command_refuses_at_the_start(config, text, message):
    config.with_name("x.csv").write_text("1\n")
    if text:
        config.write_text(text)
    done = scan_stream("run", "--config", "plant.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "hunter22" not in done.stderr


def test_the_table_says_when_a_sensor_stopped_and_came_back(config):
    Path("log.csv").write_text(
        "time,flow\n" + "".join(f"2026-01-01 {hour:02}:00,5\n" for hour in (1, 2, 3, 9))
    )
    lines = scan_stream("run", "log.csv", "--silence", "2h", "--to-format", "table").stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[2:]] == [
        "flow 2026-01-01 03:00:00 3 silence 5 -> - no reading since",
        "flow 2026-01-01 09:00:00 3 silence - -> 5 sending again",
    ]


@pytest.mark.parametrize("relay", [[], ["--pass-through"]])
def test_a_pipe_that_goes_quiet_raises_a_silence_and_then_the_return(relay):
    def next_final():
        return next(line for line in process.stdout if "silence" in line and "final" in line)

    flags = ["--format", "line-protocol", "--silence", "500ms", *relay]
    with start("run", "-", *flags) as process:
        for value, told in ((1, "mean_before"), (2, "mean_after")):
            process.stdin.write(f"pump flow={value} {time.time_ns()}\n")
            process.stdin.flush()
            assert f"{told}={value}.0" in next_final()
        process.stdin.close()
        assert process.wait(60) == 0
