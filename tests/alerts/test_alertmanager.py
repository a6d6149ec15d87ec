"""Against the real server."""

import secrets
import time
from collections import Counter
from datetime import datetime
from types import SimpleNamespace

import pytest

from scan_connectors.alerts import board
from scan_connectors.alerts.allowance import BURST
from scan_connectors.contract import APPEND
from scan_connectors.errors import UnavailableError, UsageError
from scan_connectors.options import Options
from scan_connectors.registry import open_sink
from tests.alerts.feeding import deliver, fleet, opened, silence
from tests.support.databases.fixtures import running
from tests.support.databases.servers import Alertmanager, free_port, wait_for
from tests.support.databases.stand_ins import Reply, stand_in


class Job:
    """One service's share of a server. Each `start` is a run with no position, as on Kafka."""

    def __init__(self, server):
        self.server, self.name = server, secrets.token_hex(4)
        self.location = f"alertmanager://{server.address}?label.job={self.name}"

    def start(self, parameters="", **options):
        return opened(self.location + parameters, APPEND, **options)

    def firing(self):
        return self.server.firing(self.name)

    def names(self):
        return Counter(alert["labels"]["alertname"] for alert in self.firing())


@pytest.fixture
def job(alertmanager):
    return Job(alertmanager)


def seconds_to(alert, moment):
    return datetime.fromisoformat(alert[moment]).timestamp() - time.time()


def a_minute_later(clock, sink):
    clock.seconds += 61
    deliver(sink)


def test_a_provisional_event_fires_and_its_retraction_resolves(job):
    sink = job.start("&label.severity=page")
    deliver(sink, fleet([1], view="level"))
    [alert] = job.firing()
    ours = {"alertname": "ScanStreamChange", "series": "pump-1", "id": "e000000000000001"}
    assert alert["labels"] == ours | {"job": job.name, "severity": "page"}
    assert alert["annotations"]["summary"] == "pump-1 rose from 1 to 3.2 on 2026-01-01 at 00:00 UTC"
    deliver(sink, fleet([1], "retracted"))
    assert job.firing() == []


def test_a_final_that_moved_is_the_same_alert(job):
    sink = job.start()
    deliver(sink, fleet([1]))
    [first] = job.firing()
    deliver(sink, fleet([1], "final", kind="variance", index=9, time=0, view="level"))
    [second] = job.firing()
    assert (first["annotations"].get("view"), second["annotations"]["view"]) == (None, "level")
    assert (second["fingerprint"], second["startsAt"]) == (first["fingerprint"], first["startsAt"])
    assert second["annotations"]["summary"].startswith("Confirmed: pump-1 became noisier")


@pytest.mark.parametrize("data_time", [0, 4 * 10**15, None])
def test_a_lone_final_fires_from_now_for_the_hold_whatever_its_time(job, data_time):
    deliver(job.start("&hold=4h"), fleet([1], "final", time=data_time))
    [alert] = job.firing()
    assert seconds_to(alert, "startsAt") == pytest.approx(0, abs=30)
    assert seconds_to(alert, "endsAt") == pytest.approx(4 * 3600, abs=30)


def test_a_clock_that_is_ahead_still_resolves(job, monkeypatch):
    ahead = SimpleNamespace(time=lambda: time.time() + 600)
    monkeypatch.setattr("scan_connectors.alerts.alertmanager_api.time", ahead)
    deliver(job.start(), fleet([1, 2]))
    deliver(job.start(), fleet([1], "retracted"))
    assert [alert["labels"]["series"] for alert in job.firing()] == ["pump-2"]


def test_another_worker_settles_an_alert_even_under_other_labels(job, clock):
    first, second = job.start("&label.severity=page"), job.start("&label.severity=ticket")
    deliver(first, fleet([1, 2]))
    deliver(second, fleet([1], "retracted"), fleet([2], "final"))
    a_minute_later(clock, first)
    assert [alert["annotations"]["status"] for alert in job.firing()] == ["final"]


def test_only_what_is_open_is_renewed(job, monkeypatch):
    deliver(job.start("&hold=10m"), fleet([1]), fleet([2], "final"))
    sink = job.start()  # whose longer hold finds both leases nearly out
    deliver(sink)
    assert {a["labels"]["series"]: round(seconds_to(a, "endsAt") / 60) for a in job.firing()} == {
        "pump-1": 60,
        "pump-2": 10,
    }
    monkeypatch.setattr(board, "LONGEST_PROVISIONAL", -60)
    deliver(job.start("&hold=1d"))
    assert max(seconds_to(alert, "endsAt") for alert in job.firing()) <= 3600


def test_routine_switches(job):
    deliver(job.start(), fleet([1]))
    sink = job.start()
    deliver(sink, fleet([2], routine=True))
    assert (len(job.firing()), sink.routine_left_out) == (1, 1)
    deliver(sink, fleet([1, 2], "final", routine=True))
    assert job.firing() == []
    deliver(job.start(routine="report"), fleet([3], routine=True))
    assert len(job.firing()) == 1


@pytest.mark.parametrize("count", [1, 100])
def test_a_silence_fires_until_the_return_across_restarts(job, alertmanager, count):
    other = Job(alertmanager)
    for each in (job, other):
        deliver(each.start(), silence(range(count)))
    assert job.names() == {"ScanStreamSilence": count}
    assert seconds_to(job.firing()[0], "endsAt") > 6 * 86_400
    deliver(job.start(), silence(range(count), returns=True))
    assert (job.firing(), len(other.firing())) == ([], count)
    deliver(job.start(), silence([0]))
    assert job.names() == {"ScanStreamSilence": 1}


def test_a_storm_is_one_alert_that_follows_its_changes(job, clock):
    sink = job.start()
    deliver(sink, fleet(range(1000)))
    a_minute_later(clock, sink)
    deliver(sink, fleet(range(998), "retracted"), fleet([998], "final"))
    [alert] = job.firing()
    assert alert["annotations"]["summary"].startswith("Summary of 2 series: 2 rose. Among them: Confirmed: ")
    deliver(sink, fleet(range(2000, 2100)))
    assert job.names() == {"ScanStreamStorm": 2}
    deliver(sink, fleet(range(2000, 2100), "retracted"))
    assert job.firing()[0]["fingerprint"] == alert["fingerprint"]
    assert len(job.firing()) == 1


def test_without_summaries_each_change_is_an_alert_and_many_are_fetched_in_parts(job, monkeypatch):
    def changes(status):
        return [fleet([n], status, id=f"{n:03x}"[::-1]) for n in range(600)]

    deliver(job.start("&summary=false"), *changes("provisional"))
    assert job.names() == {"ScanStreamChange": 600}
    monkeypatch.setattr("scan_connectors.database.http.LARGEST_REPLY", 100_000)
    deliver(job.start(), *changes("retracted"))
    assert job.firing() == []


@pytest.mark.slow
@pytest.mark.parametrize("group_by", [["alertname"], ["alertname", "series"]])
def test_what_people_get_when_a_thousand_change_and_a_thousand_fall_silent(hook, group_by):
    route = {"receiver": "people", "group_by": group_by, "group_wait": "3s", "group_interval": "1s"}
    receivers = [{"name": "people", "webhook_configs": [{"url": hook.url}]}]
    changes, onsets = fleet(range(1000)), silence(range(1000, 2000))

    def told(status):
        return {a["fingerprint"] for m in hook.messages for a in m["alerts"] if a["status"] == status}

    def most_messages():
        """Each of the three names may notify once in a group_interval, and each single alert on its own."""
        return 3 * (time.monotonic() - started + 1) + 2 * BURST * ("series" in group_by)

    with running(Alertmanager(settings={"route": route, "receivers": receivers})) as server:
        job = Job(server)
        sink, started = job.start(), time.monotonic()
        for start in range(0, 1000, 10):
            deliver(sink, changes[start : start + 10], onsets[2 * start : 2 * start + 20])
        count = len(job.firing())
        wait_for(lambda: len(told("firing")) == count, "the notifications")
        assert len(hook.messages) <= most_messages()
        assert any("Summary of " in m["commonAnnotations"].get("summary", "") for m in hook.messages)
        deliver(sink, fleet(range(1000), "retracted"), silence(range(1000, 2000), returns=True))
        wait_for(lambda: told("resolved") == told("firing"), "the resolutions")
        assert len(hook.messages) <= most_messages()


@pytest.mark.slow
def test_a_restarted_server_gets_its_alerts_back(clock):
    with running(Alertmanager()) as server:
        job = Job(server)
        deliver(job.start(), fleet([1]), silence([2]))
        sink = job.start()
        server.stop()
        server.start()
        assert job.firing() == []
        a_minute_later(clock, sink)
        assert job.names() == {"ScanStreamChange": 1, "ScanStreamSilence": 1}

        server.stop()
        sink.stop.set()
        with pytest.raises(UnavailableError, match="Stopped with events unwritten"):
            deliver(sink, fleet([3]))


def test_it_retries_and_goes_on_past_a_refused_alert(job, caplog):
    refusals = [Reply(400, b"bad label"), Reply(503, b"starting")]

    def answer(request):
        if request.command == "POST" and refusals:
            return refusals.pop()
        if request.command == "GET":
            return request.forward()
        job.server.request("POST", request.path, body=request.body, headers=dict(request.headers))
        return Reply(200, b"")

    with stand_in(job, answer) as location:
        sink = opened(location)
        deliver(sink, fleet([1]))
        deliver(sink, fleet([2]))
    assert [alert["labels"]["series"] for alert in job.firing()] == ["pump-2"]
    assert "(bad label)" in caplog.text
    assert "pump-1 rose" in caplog.text


class Guarded(Alertmanager):
    def ready(self):
        return "TLS is enabled" in (self.folder / "log").read_text()


def test_https_with_a_path_and_a_login(certificate, monkeypatch):
    web = certificate.with_name("web.yml")
    web.write_text(  # the hash is of "sesame"
        "tls_server_config: {cert_file: certificate.pem, key_file: key.pem}\n"
        "basic_auth_users: {me: '$2b$04$fEeoqrxBSTHC.uyyKFYfv.j3rrh8SKcfr06A7bN4loVpbFGzjPeHa'}\n"
    )
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with running(Guarded(f"--web.config.file={web}", "--web.route-prefix=/am")) as server:
        url = f"alertmanager://{server.address}/am?tls=true"
        with pytest.raises(UsageError, match=r"refused the login.*ALERTMANAGER_USERNAME"):
            opened(url)
        monkeypatch.setenv("ALERTMANAGER_USERNAME", "me")
        monkeypatch.setenv("ALERTMANAGER_PASSWORD", "sesame")
        with pytest.raises(UsageError, match="its path"):
            opened(url.replace("/am", ""))
        deliver(opened(url), fleet([1]))
        assert "e000000000000001" in opened(url)._board


def test_another_server_or_none_is_found_at_the_start(hook):
    hook.refuse = lambda request: Reply(200, b"<html>")
    with pytest.raises(UsageError, match="not from Alertmanager"):
        opened(f"alertmanager://{hook.address}")
    with pytest.raises(UnavailableError, match="Cannot reach Alertmanager"):
        opened(f"alertmanager://127.0.0.1:{free_port()}")


@pytest.mark.parametrize(
    ("rest", "advice"),
    [
        ("me:sesame@127.0.0.1", "ALERTMANAGER_TOKEN"),
        ("127.0.0.1?severity=page", "label.NAME"),
        ("127.0.0.1?label.series=a", "itself"),
        ("127.0.0.1?label.a-b=c", "letters, digits"),
        ("127.0.0.1?hold=5", "duration"),
        ("127.0.0.1?hold=1s", "from 2m"),
    ],
)
def test_a_bad_url(rest, advice):
    with pytest.raises(UsageError, match=advice):
        open_sink(f"alertmanager://{rest}", Options())
