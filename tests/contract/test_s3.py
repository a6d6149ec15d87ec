"""Object stores, against moto: no real S3 server is packaged."""

import gzip
import json
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scan_connectors.contract import APPEND
from scan_connectors.errors import DataError, UnavailableError, UsageError
from scan_connectors.options import Options
from scan_connectors.outputs import parquet_folder
from scan_connectors.outputs.event_versions import EARLIER_VERSIONS
from scan_connectors.registry import open_sink
from scan_stream._cli.overlap import refuse_overlap
from tests.contract.suite import SinkCase, SinkContract, SourceContract
from tests.support.buckets import SECRET, bucket, moto  # noqa: F401
from tests.support.cli import scan_stream
from tests.support.databases.servers import free_port
from tests.support.events import DETAILS, events, read_rows
from tests.support.files import read
from tests.support.runs import readings

# ruff: noqa: F811


def parquet(table):
    pq.write_table(table, buffer := pa.BufferOutputStream())
    return buffer.getvalue()


def rows_at(bucket, key, tmp_path):
    folder = bucket.download(Path(tempfile.mkdtemp(dir=tmp_path)))
    return read_rows(f"{folder}/{key}") if (folder / key).exists() else []


class TestS3Source(SourceContract):
    @pytest.fixture
    def case(self, bucket):
        return lambda table: (bucket.put("log.parquet", parquet(table)), Options())


class TestS3Sinks(SinkContract):
    @pytest.fixture(params=["out.jsonl", "out.parquet", "out/"])
    def case(self, request, bucket, tmp_path):
        return SinkCase(
            bucket.url(request.param), Options(), lambda: rows_at(bucket, request.param, tmp_path)
        )


def test_a_prefix_and_a_glob(bucket):
    bucket.put("lake/_SUCCESS", "")
    for site, part in [("a", 10), ("a", 2), ("b", 1)]:
        bucket.put(f"lake/site={site}/part-{part}.csv.gz", gzip.compress(f"x\n{part}\n".encode()))
    assert read(bucket.url("lake/")).values == read(bucket.url("lake")).values == {"a": [2, 10], "b": [1]}
    assert read(bucket.url("lake/**/part-1*.gz")).values == {"a": [10], "b": [1]}
    assert read(bucket.url("lake/*=b")).values == {"b": [1]}


def test_the_command_reads_and_writes_a_bucket(bucket, tmp_path):
    done = scan_stream("run", bucket.put("log.parquet", parquet(readings())), "--to", bucket.url("out.csv"))
    assert done.returncode == 0, done.stderr
    assert bucket.keys() == ["log.parquet", "out.csv"]
    assert len(rows_at(bucket, "out.csv", tmp_path)) >= 6


def test_parts_roll_and_show_while_the_run_goes_on(bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_folder, "ROLL_SECONDS", 0)
    sink = open_sink(bucket.url("out/"), Options())
    sink.open(None, resumable=False, endless=True)
    for index in (1, 2):
        sink.write(events([index]))
        sink.commit()
    assert (len(bucket.keys()), [row["index"] for row in rows_at(bucket, "out/", tmp_path)]) == (2, [1, 2])


def test_a_stored_position_carries_on(bucket, tmp_path):
    sample = json.loads((Path(__file__).parents[1] / "samples" / "s3-sink-v2.json").read_text())
    bucket.put(".out.jsonl.partial", sample["draft"])
    sink = open_sink(bucket.url("out.jsonl"), Options())
    sink.open(sample["position"], resumable=True, endless=False)
    sink.write(events([3]))
    sink.commit()
    sink.finish()
    assert [row["index"] for row in rows_at(bucket, "out.jsonl", tmp_path)] == [1, 3]
    assert bucket.keys() == ["out.jsonl"]


def put_samples(bucket):
    """What version 2 left. Each stopped run had stored one more event than its position holds."""
    folder = Path(__file__).parents[1] / "samples" / "s3-v2"
    for path in filter(Path.is_file, folder.rglob("*")):
        bucket.put(path.relative_to(folder).as_posix(), path.read_bytes())
    return json.loads((folder / "positions.json").read_text())


def committed(location, position, *batches):
    sink = open_sink(location, Options())
    sink.open(position, resumable=True, endless=False)
    for batch in batches:
        sink.write(batch)
    sink.commit()
    return sink


def assert_as_if_new(bucket, key, tmp_path):
    committed(bucket.url(f"new-{key}"), None, events([1, 2]), events([3], **DETAILS)).finish()
    assert rows_at(bucket, key, tmp_path) == rows_at(bucket, f"new-{key}", tmp_path) != []


@pytest.mark.parametrize(
    "key", ["out.csv", "out.parquet", "stopped-out.csv", "stopped-out.parquet", "stopped-out/"]
)
@pytest.mark.parametrize("dies_again", [False, True])
def test_a_run_of_version_2_is_resumed_with_the_new_fields(bucket, tmp_path, key, dies_again):
    position = put_samples(bucket)[key]
    if dies_again:  # with its objects upgraded and added to, and its checkpoint as it was
        committed(bucket.url(key), position, events([8])).abort()
    committed(bucket.url(key), position, events([3], **DETAILS)).finish()
    assert_as_if_new(bucket, key, tmp_path)


@pytest.mark.parametrize("version", EARLIER_VERSIONS)
@pytest.mark.parametrize("key", ["out.csv", "out.parquet"])
def test_an_object_of_an_earlier_version_is_added_to(bucket, tmp_path, version, key):
    sample = Path(__file__).parents[1] / "samples" / f"events-v{version}" / key
    committed(bucket.put(key, sample.read_bytes()), APPEND, events([3], **DETAILS)).finish()
    assert_as_if_new(bucket, key, tmp_path)


def test_a_draft_of_version_2_that_does_not_match_its_position_is_not_resumed(bucket):
    position = put_samples(bucket)["stopped-out.csv"]
    with pytest.raises(DataError, match="missing or were changed"):
        committed(bucket.url("stopped-out.csv"), position | {"mark": [position["mark"][0], 1]})


def test_refusals(bucket):
    for location, message in [
        (bucket.url("absent.csv"), "no object or prefix"),
        ("s3://absent-bucket/a.csv", "no object or prefix"),
        (f"s3://id:{SECRET}@{bucket.name}/a.csv", "no login"),
        (bucket.url("a.csv?region=x"), "AWS_ENDPOINT_URL"),
    ]:
        with pytest.raises(UsageError, match=message) as refusal:
            read(location)
        assert SECRET not in str(refusal.value)
    with pytest.raises(DataError, match="truncated, damaged"):
        read(bucket.put("cut.parquet", parquet(readings())[:-20]))
    with pytest.raises(UsageError, match="no bucket"):
        open_sink("s3://absent-bucket/out.csv", Options())
    with pytest.raises(UsageError, match="with a '/'"):
        open_sink(bucket.url("out.csv"), Options()).open(None, resumable=False, endless=True)
    with pytest.raises(DataError, match="Cannot add to"):
        open_sink(bucket.put("notes.jsonl", "{}\n"), Options()).open(APPEND, resumable=True, endless=False)
    with pytest.raises(UsageError, match="is the input"):
        refuse_overlap(bucket.url("lake/"), [bucket.url("lake/out.parquet")])


def test_a_store_that_is_down(bucket, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(UnavailableError, match="AWS_ENDPOINT_URL"):
        read(bucket.url("a.csv"))
