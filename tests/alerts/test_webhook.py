"""What a webhook gets: single events, routine switches, storms and restarts."""

import json
from pathlib import Path

import pytest

from scan_connectors.alerts.allowance import BURST
from scan_connectors.contract import APPEND
from scan_connectors.errors import DataError
from scan_stream._engine.events import FIELDS
from tests.alerts.feeding import deliver, fleet, opened, silence
from tests.support.receivers import SECRET_PATH, SECRETS

SAMPLE = Path(__file__).parents[1] / "samples" / "webhook-position-v1.json"
ROSE = "pump-1 rose from 1 to 3.2 on 2026-01-01 at 00:00 UTC"


def counted(hook):
    return sum(message.get("count", 1) for message in hook.messages)


def test_an_event_is_posted_with_its_fields_by_the_commit(hook):
    deliver(opened(hook.url), fleet([1]))
    [message], [request] = hook.messages, hook.requests
    assert list(message) == ["text", *FIELDS]
    assert (message["text"], message["time"]) == (ROSE, "2026-01-01T00:00:01.000000Z")
    assert request.path == SECRET_PATH
    assert request.headers["Content-Type"].startswith("application/json")


def test_settings_after_the_hash_are_not_sent(hook):
    deliver(opened(f"{hook.url}#fields=false&timezone=Europe/Berlin&header.X-Site=north"), fleet([1]))
    assert hook.messages == [{"text": ROSE.replace("00:00 UTC", "01:00 CET")}]
    assert (hook.requests[0].path, hook.requests[0].headers["X-Site"]) == (SECRET_PATH, "north")


@pytest.mark.parametrize(
    ("status", "text"), [("final", f"Confirmed: {ROSE}"), ("retracted", f"Retracted: {ROSE} (a false alarm)")]
)
def test_a_settlement_reads_differently_even_after_a_restart(hook, status, text):
    position = deliver(opened(hook.url), fleet([1]))
    assert deliver(opened(hook.url, position), fleet([1], status))["announced"] == []
    assert hook.texts == [ROSE, text]


def test_a_pair_that_was_raised_at_once_is_one_message(hook):
    pair = fleet([1]), fleet([1], "final", detected_index=50)
    deliver(opened(hook.url), *pair, silence([2]), silence([2], returns=True))
    assert [message["status"] for message in hook.messages] == ["final"] * 3
    assert [text.split(" on ")[0] for text in hook.texts] == [
        "pump-1 rose from 1 to 3.2",
        "pump-2 went silent after a reading of 6.2",
        "pump-2 came back with a reading of 4.9",
    ]


def test_routine_switches_are_left_out_unless_their_alert_was_shown(hook):
    sink = opened(hook.url, deliver(opened(hook.url), fleet([1])))
    deliver(sink, fleet([2], routine=True), fleet([1, 2], "final", routine=True))
    assert hook.texts == [ROSE, f"Confirmed: {ROSE} (routine)"]
    assert sink.routine_left_out == 1


def test_routine_switches_can_be_asked_for(hook):
    deliver(opened(hook.url, routine="report"), fleet([1], routine=True))
    assert hook.texts == [f"{ROSE} (routine)"]


def test_a_thousand_at_once_are_one_message(hook):
    deliver(opened(hook.url), fleet(range(1, 1001)))
    [message] = hook.messages
    assert message["text"].startswith(f"Summary of 1,000 series: 1,000 rose. Among them: {ROSE}; pump-2 ")
    assert (message["status"], message["count"], len(message["events"])) == ("summary", 1000, BURST)


def test_long_names_do_not_make_a_summary_too_large(hook):
    deliver(
        opened(hook.url),
        *(fleet([n], columns=json.dumps({"温" * 500: 1}, ensure_ascii=False)) for n in range(100)),
    )
    assert len(hook.requests[0].body) < 20_000
    assert hook.messages[0]["events"]


def test_a_storm_over_many_commits_and_then_its_finals(hook, clock):
    sink = opened(hook.url, APPEND)
    for storms, status in enumerate(["provisional", "final"], 1):
        for start in range(0, 1000, 5):
            deliver(sink, fleet(range(start, start + 5), status))
            clock.seconds += 0.1
        for _ in range(10):
            clock.seconds += 60
            deliver(sink)
        assert counted(hook) == 1000 * storms
        assert len(hook.messages) <= (BURST + 3) * storms
    assert " confirmed. Among them: Confirmed: " in hook.texts[-1]
    deliver(sink, fleet([5000]))
    assert hook.messages[-1]["series"] == "pump-5000"


def test_a_backlog_of_ten_minutes_gives_about_a_summary_a_minute(hook, clock):
    sink = opened(hook.url, APPEND)
    for second in range(600):
        deliver(sink, fleet([second, 600 + second], "final"))
        clock.seconds += 1
    sink.finish()
    assert counted(hook) == 1200
    assert len(hook.messages) <= BURST + 16


def test_without_summaries_a_program_gets_every_event(hook):
    deliver(opened(f"{hook.url}#summary=false"), silence(range(50)))
    assert [message["status"] for message in hook.messages] == ["provisional", "final"] * 50


def in_a_storm(hook, position=None):
    """A sink that has sent a summary, and holds two events for the next. And its position."""
    sink = opened(hook.url, position)
    deliver(sink, fleet(range(100, 130), "final"))
    position = deliver(sink, fleet([1, 2]))
    assert counted(hook) == 30
    return sink, position


def test_what_waits_for_a_summary_is_in_the_position(hook, clock):
    sink, position = in_a_storm(hook)
    sink.abort()
    deliver(opened(hook.url, position))
    assert counted(hook) == 32
    assert not [secret for secret in SECRETS if secret in json.dumps(position)]


@pytest.mark.parametrize("ending", ["finish", "abort"])
def test_without_a_position_it_is_sent_at_the_end(hook, clock, ending):
    getattr(in_a_storm(hook, APPEND)[0], ending)()
    assert counted(hook) == 32


@pytest.mark.parametrize("end", [lambda sink: sink.stop.set(), lambda sink: sink.drain()])
def test_the_last_commit_leaves_nothing_to_repeat(hook, clock, end):
    sink, _ = in_a_storm(hook)
    end(sink)
    position = deliver(sink)
    assert counted(hook) == 32
    deliver(opened(hook.url, position))
    assert counted(hook) == 32


def test_a_position_of_version_1(hook):
    position = json.loads(SAMPLE.read_text())
    deliver(opened(hook.url, position), fleet([1], "final", view="level"))
    assert hook.texts == [ROSE, f"Confirmed: {ROSE}"]
    assert [list(message) for message in hook.messages] == [["text", *FIELDS]] * 2
    assert [message["view"] for message in hook.messages] == [None, "level"]
    with pytest.raises(DataError, match="newer release"):
        opened(hook.url, position | {"version": 2})
