"""A user's view on Kafka and on Spark."""

import json

import pytest

import scan_stream as ss
from scan_stream.spark import detect_changes
from tests.custom.views import Above, ramp
from tests.kafka.conftest import job, modern  # noqa: F401
from tests.spark.conftest import spark  # noqa: F401

pytestmark = pytest.mark.slow


def messages(values, start=0):
    return [
        (b"pump", json.dumps({"ts": 1_767_225_600_000 + 1000 * i, "value": value}).encode())
        for i, value in enumerate(values, start)
    ]


def test_a_worker_stops_at_a_failing_view_and_loses_nothing_once_it_is_mended(job):  # noqa: F811
    x = ramp().tolist()
    x[2500] = 1000.0
    job.produce(messages(x[:1700]))
    worker = job.start("--views", "level,tests.custom.views:Fragile")
    job.catch_up(worker)
    job.produce(messages(x[1700:], 1700))
    assert worker.wait(60) == 2, worker.said()
    assert "The view 'above' raised ZeroDivisionError" in worker.said()
    assert "Traceback" not in worker.said()

    job.catch_up(worker := job.start("--views", "level,tests.custom.views:Above"))
    job.stop(worker)
    own = {
        (event["id"], event["status"], event["index"]) for event in job.events() if event["view"] == "above"
    }
    assert sorted(each[1:] for each in own) == [("final", 1500), ("provisional", 1500)]
    assert len({each[0] for each in own}) == 1


def test_a_view_travels_to_sparks_executors(spark):  # noqa: F811
    class Local:  # which only travels by value, as one in a notebook does
        name = "local"

        def find(self, stretch):
            return [ss.views.Finding(place=10, score=9.0)]

    readings = spark.createDataFrame(list(enumerate(ramp().tolist())), "second long, temp double")
    settings = ss.Settings(views=["level", Above(), Local()])
    found = detect_changes(readings, time="second", value="temp", settings=settings).collect()
    assert sorted((row["index"], row["view"]) for row in found) == [(10, "local"), (1500, "above")]
