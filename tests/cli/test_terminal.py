"""What a person at a terminal sees."""

import re

import pyarrow.parquet as pq

from scan_stream._cli import demo, demo_log
from tests.support.cli import on_a_terminal, scan_stream


def test_terminal_gets_a_bar_then_a_table_in_which_names_stay_text(write_log, tmp_path):
    names = ["[/bold][red]x:smile:", "\x1b]0;title\x07"]
    shown = on_a_terminal("run", write_log(tmp_path / "log.parquet", names, 2000, 1000))
    assert "100%" in shown
    assert re.search(r"series +time +index +kind +mean +std +score", shown)
    assert re.search(r"\[/bold\]\[red\]x:smile: +2026-01-01 00:16:40 +1000 +mean", shown)
    assert r"\x1b]0;title\x07" in shown
    assert "\x1b]0" not in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")  # the cursor is back


def test_help_is_in_sections():
    done = scan_stream("run", "--help")
    assert done.returncode == 0
    assert re.search(r"^Output:$.*^Kafka:\n  --group.*Exit codes:", done.stdout, re.M | re.S)


def test_no_arguments_lists_the_commands():
    done = scan_stream()
    assert done.returncode == 2
    assert re.search(r"^Usage: scan-stream.*\n  run .*\n  demo ", done.stderr, re.S)


def test_demo_finds_its_changes_and_can_keep_its_log(tmp_path):
    log = tmp_path / "sensors.parquet"
    done = scan_stream("demo", "--save", log)
    assert done.returncode == 0, done.stderr
    assert "Found 7 of 7 changes. False alarms: 0." in done.stdout
    kinds = re.findall(r"\d  (\w+)$", done.stdout, re.M)
    assert kinds == ["mean", "mean", "trend", "rhythm", "variance", "stuck", "stuck"]
    routine, early = re.search(r"Left out: (\d+) routine .* and (\d+) before", done.stdout).groups()
    assert int(routine) > 60
    assert int(early) <= 10
    assert pq.read_metadata(log).num_rows == demo_log.POINTS * len(demo_log.SENSORS)
    assert scan_stream("demo", "--save", log).returncode == 2


def test_demo_owns_up_to_misses_and_false_alarms():
    events = [{"series": "a", "index": 103, "kind": "mean"}, {"series": "b", "index": 500, "kind": "shape"}]
    rows = demo.compare({("a", 100): "up", ("a", 500): "down"}, events)
    assert [(row["true index"], row["found at"]) for row in rows] == [
        ("100", "103"),
        ("500", "missed"),
        ("", "500"),
    ]
