import json
from pathlib import Path

import pytest

from scan_connectors.errors import DataError
from tests.support import early_logs
from tests.support.files import Readings, batches

pytestmark = pytest.mark.usefixtures("small_batches")


def log(size=100, step=1):
    rows = range(size)[::step]
    return {
        "time": rows,
        "sensor": ["ab"[row % 2] for row in rows],
        "x": rows,
        "y": [None, 1.5] * (size // 2),
    }


@pytest.mark.parametrize("step", [1, -1])
def test_every_position_carries_on_with_nothing_lost_or_repeated(write, step):
    path = write("a.parquet", log(step=step))
    whole = batches(path)
    assert len({str(batch.position) for batch in whole}) > 5
    for at, batch in enumerate(whole):
        rest = batches(path, json.loads(json.dumps(batch.position)))
        assert Readings.of(whole[: at + 1] + rest) == Readings.of(whole)
        assert min(later.position["points"] for later in rest) >= batch.position["points"]


def test_rows_added_at_the_end_are_all_that_is_read(write):
    position = batches(write("a.csv", "time,x\n1,1\n2,bad\n2,2\n"))[-1].position
    rest = Readings.of(batches(write("a.csv", "time,x\n1,1\n2,bad\n2,2\n3,3\n"), position))
    assert (rest.values, rest.bad) == ({"x": [3]}, 0)


@pytest.mark.parametrize(
    "change",
    [
        {"x": [0, 1, 3, 2, *range(4, 100)]},
        {"time": range(1, 101)},
        {"sensor": ["b", "a"] * 50},
        log(50),
        log(0),
    ],
)
def test_a_change_to_what_was_read_is_refused(write, change):
    position = batches(write("a.parquet", log()))[-1].position
    with pytest.raises(DataError, match=r"a\.parquet has changed"):
        batches(write("a.parquet", log() | change), position)


def test_the_first_format_of_position_still_opens(write):
    position = json.loads((Path(__file__).parents[1] / "samples" / "file-position-1.json").read_text())
    path = write("a.csv", "time,x\n2024-01-01,1\n2024-01-02,2\n2024-01-03,3\n")
    assert Readings.of(batches(path, position)).values == {"x": [3]}


@pytest.mark.parametrize(
    ("position", "message"),
    [({"version": 2}, "newer"), ({"version": 1, "points": "9"}, "damaged"), ({}, "damaged")],
)
def test_a_newer_or_damaged_position_is_refused(write, position, message):
    with pytest.raises(DataError, match=message):
        batches(write("a.parquet", log()), position)


EARLY = json.loads((Path(__file__).parents[1] / "samples" / "file-positions-v1.json").read_text())


@pytest.mark.parametrize("name", EARLY)
def test_a_position_of_the_first_release_carries_on_under_its_rules(write, caplog, name):
    rest = batches(write(name, early_logs.text(name, 90)), EARLY[name]["stopped"])
    assert rest[-1].position == EARLY[name]["finished"]
    assert ("is read as it was" in caplog.text) == (name != "plain.csv")
