import base64
import json
import random
from pathlib import Path

import pytest

from scan_connectors.errors import DataError
from scan_connectors.kafka.marks import Mark
from scan_connectors.kafka.snapshots import PART_BYTES, PartitionSnapshot, SnapshotReader
from scan_stream._fleet.tuning import Tuning
from scan_stream._run.pipeline import Pipeline
from scan_stream._run.setup import Setup
from scan_stream._run.stats import Stats
from tests.support.runs import SETTINGS, batch_of, events_of, outcomes, readings

SAMPLE = Path(__file__).parents[1] / "samples" / "kafka_state_v1.json"


def records_at(offset):
    state = random.Random(offset).randbytes(2 * PART_BYTES + 10)
    return PartitionSnapshot(Mark(offset), {}, state).to_records(0)


def best_of(records):
    reader = SnapshotReader()
    for key, value in records:
        reader.add(key, value)
    return reader.best()


def test_a_state_above_the_message_limit_comes_back_whole():
    records = records_at(5)
    assert len(records) == 4
    assert best_of(records).state == random.Random(5).randbytes(2 * PART_BYTES + 10)


@pytest.mark.parametrize("lost", range(4))
def test_a_torn_snapshot_is_passed_over(lost):
    newer = records_at(9)
    del newer[lost]
    assert best_of(records_at(5) + newer).mark.offset == 5
    assert best_of(newer) is None


def test_a_zombies_snapshot_neither_mixes_with_a_newer_one_nor_replaces_it():
    interleaved = [record for pair in zip(records_at(9), records_at(5), strict=True) for record in pair]
    compacted = list(dict(interleaved).items())
    assert best_of(compacted).state == best_of(records_at(9)).state


def test_a_changed_byte_is_noticed():
    records = records_at(5)
    records[1] = (records[1][0], records[1][1][::-1])
    with pytest.raises(DataError, match="damaged"):
        best_of(records)


@pytest.mark.parametrize(("manifest", "message"), [(b'{"version": 3}', "newer"), (b"{", "damaged")])
def test_a_manifest_that_cannot_be_read_is_refused(manifest, message):
    with pytest.raises(DataError, match=message):
        best_of([(b"0/abc", manifest)])


def test_an_offsets_note():
    assert Mark.from_note(Mark(5, 7, True, 2).to_note()) == Mark(5, 7, True, 2)
    assert Mark.from_note("set by an operator") is None
    with pytest.raises(DataError, match="newer"):
        Mark.from_note('{"scan-stream": 3, "more": 1}')


def test_a_state_topic_of_format_1_resumes():
    sample, table = json.loads(SAMPLE.read_text()), readings()
    snapshot = best_of([(key.encode(), base64.b64decode(value)) for key, value in sample["records"]])
    assert snapshot.mark == Mark.from_note(sample["offset_note"]) == Mark(150, 150)
    [output] = Pipeline(Setup(tuning=Tuning(SETTINGS)), snapshot.state).feed(batch_of(table[150:]), Stats())
    assert outcomes(output.events.to_pylist()) == outcomes(events_of(table, flush=False)) != []
