"""No one message, and no one partition, stops the series of the others."""

import json
import random
import re

import pytest

from scan_connectors.errors import DataError
from scan_connectors.kafka.messages import Decoder
from scan_connectors.options import Options
from scan_connectors.outputs.json_lines import json_objects
from scan_stream import Settings
from scan_stream._fleet.tuning import Tuning
from scan_stream._run.pipeline import Pipeline
from scan_stream._run.setup import Setup
from scan_stream._run.stats import Stats
from tests.support.brokers import messages_of
from tests.support.cli import scan_stream
from tests.support.runs import SETTINGS, START, by_series, events_of, readings
from tests.support.ways import Record

READINGS = readings(sensors=1, length=1000, step_every=220, missing=0)
LINES = [
    b"cpu,host=s0 used=%r %d" % (value, (START + row) * 10**9)
    for row, value in enumerate(READINGS["value"].to_pylist())
]
STRAY = b"mem,host=s0 used=99"
BY_HOST = Options(format="line-protocol", keys=("host",), values=("used",))


@pytest.mark.parametrize("replayed", [False, True])
def test_a_line_of_another_measurement_is_a_series_of_its_own(job, request, caplog, replayed):
    if replayed:
        request.getfixturevalue("no_last_snapshot")
    for lines in (LINES[:100], [STRAY, *LINES[100:150], STRAY], [STRAY, *LINES[150:]]):
        job.produce((b"s0", line) for line in lines)
        stats = job.run(BY_HOST, emit="final")
    assert stats.series == 2
    assert "The second is watched as 'mem/s0'" in caplog.text
    assert by_series(job.events(), ids=False) == by_series(events_of(READINGS, emit="final"), ids=False)


def test_so_it_is_on_a_pipe():
    text = b"\n".join([*LINES[:500], STRAY + b" 1", *LINES[500:]]).decode()
    done = scan_stream("run", "-", "--format", "line-protocol", "--key", "host", input=text)
    assert done.returncode == 0
    assert "1,001 points, 2 series" in done.stderr


def test_a_name_that_no_sink_could_take_is_refused():
    records = [Record(None, b"cpu,host=%s used=1" % (b"x" * 70_000)), Record(None, LINES[0])]
    batch, [reject] = Decoder(BY_HOST).decode(records)
    assert (batch.series.to_pylist(), reject.reason) == (["s0"], "its names take more than 64 KiB")


def on_partition(number, messages):
    return [{"key": key, "value": value, "partition": number} for key, value in messages]


@pytest.mark.parametrize("count", [3, 30])
def test_a_worker_whose_partitions_lack_the_field_stays_up(job, count):
    flags = ("--value", "value", "--dead-letter", job.dead_letters)
    workers = job.start_two(*flags)
    job.produce(on_partition(0, messages_of(READINGS)))
    job.produce(on_partition(3, [(b"door", b'{"open": true}')] * count))
    job.catch_up(*workers)
    for worker in workers:
        job.stop(worker)
    assert any(re.search(r"^0 points.* bad records", worker.said(), re.MULTILINE) for worker in workers)
    assert by_series(job.events()) == by_series(events_of(READINGS, flush=False))
    assert len(job.broker.records(job.dead_letters)) == count


def test_wrong_flags_stop_both_of_two_workers(job):
    workers = job.start_two("--value", "temp")
    for number in range(4):
        job.produce(on_partition(number, messages_of(READINGS)[:20]))
    assert [worker.wait(60) for worker in workers] == [3, 3]
    with pytest.raises(DataError, match="None of the 80"):
        job.run(Options(values=("temp",)))


ODD_CELLS = [
    *(None, True, "", "x" * 3000, "\0", "\ud800", "NaN", "1e999", "21.5 °C", "1,5", "01/02/2026", "25:61"),
    *("0001-01-01T00:00:00Z", "9999-12-31T23:59:59-14:00", "1677-01-01", "2026-02-30"),
    *(0, -1, 1e308, -1e308, 1e-320, 10**30, -(10**18), 2**63, 253402300800, float("nan"), float("inf")),
    *([], [[]], [1, "a"], [None], {}, {"value": {}}, [{"ts": []}]),
]
ODD_LINES = [
    b"",
    b"#",
    b"cpu",
    b"cpu used=",
    b'cpu,host=s0 used="a"',
    b"cpu used=1e999",
    b"\\",
    b"cpu,host= used=1",
]
ODD_LINES += [b"cpu,host=s0 used=1 %d" % time for time in (0, -(2**63) + 1, 2**63 - 1, 2**63, 10**40)]
ODD_LINES += [b"cpu,host=s0 used=" + b"9" * 400 + b"i", b"cpu,host=s0,host=s1 used=1", b"c\xff used=1", STRAY]


def odd_message(chance, row, options):
    if options.format:
        return chance.choice(ODD_LINES) if chance.random() < 0.2 else LINES[row]
    body = {"ts": START + row, "value": READINGS["value"][row].as_py(), "sensor": "a"}
    if chance.random() < 0.2:
        body[chance.choice([*body, "name", "fields", "time", "payload", "n", ""])] = chance.choice(ODD_CELLS)
    return json.dumps(body).encode()


@pytest.mark.parametrize("options", [Options(), Options(keys=("sensor",), time="ts"), BY_HOST], ids=range(3))
@pytest.mark.parametrize("seed", range(8))
def test_odd_fields_and_times_stop_nothing_from_decoding_to_events(options, seed):
    chance, decoder, stats = random.Random(seed), Decoder(options), Stats()
    stamps = [5000, None, -1, 0, 2**62]
    records = [Record(b"k", odd_message(chance, row, options), chance.choice(stamps)) for row in range(1000)]
    if sampler := decoder.sampler():
        sampler.release(records[: chance.choice([1, 30, 1000])], last=True)
    settings = chance.choice([SETTINGS, Settings(period="1d", timezone="Europe/Oslo")])
    pipeline = Pipeline(
        Setup(tuning=Tuning(settings), lateness=chance.choice([None, 5.0]), idle_expiry=3600.0)
    )
    written = []
    for start in range(0, 1000, 50):
        batch, _ = decoder.decode(records[start : start + 50], sampler and sampler.learnt, {})
        for output in pipeline.feed(batch, stats):
            written += map(json.loads, json_objects(output.events).to_pylist())
        pipeline = Pipeline(pipeline._setup, pipeline.dump())
    assert stats.points + stats.late > 700
    assert written or stats.late
