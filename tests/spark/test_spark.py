"""Real local-mode Spark gives the events of a local replay of the same file."""

import runpy
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scan_connectors.options import Options
from scan_connectors.registry import open_sink, open_source
from scan_stream import Settings
from scan_stream._run.loop import run
from scan_stream.spark import detect_changes

POINTS = 3000  # over four batches
START = np.datetime64("2026-03-28T12:00:00", "us")  # European clocks go forward 13 hours later


def steps(seed, points=POINTS):
    """Two plain steps, the second so late that only the end of the series settles it."""
    levels = np.repeat(
        [0, 9, 0], [points // 3 + seed, points // 2 - seed, points - points // 3 - points // 2]
    )
    return np.random.default_rng(seed).standard_normal(points) + levels


def minutes(series=1, zone="UTC"):
    return pa.array(
        np.tile(START + np.arange(POINTS) * np.timedelta64(1, "m"), series), pa.timestamp("us", zone)
    )


def keyed(keys, **columns):
    values = np.concatenate([steps(seed) for seed in range(len(keys))])
    key = pa.array(keys).take(np.repeat(np.arange(len(keys)), POINTS))
    return pa.table({"time": minutes(len(keys)), "key": key, "value": values, **columns})


def shuffled(table):
    return table.take(np.random.default_rng(0).permutation(len(table)))


def in_order(events):
    return events.sort_by([("series", "ascending"), ("index", "ascending")]).to_pylist()


@pytest.fixture
def both(spark, tmp_path):
    """Run a table on Spark and locally, require the same events, and return Spark's."""

    def compare(
        table, *, time="time", value=("value",), key=(), settings=None, prepare=lambda df: df, joint=False
    ):
        log, replayed = str(tmp_path / "log.parquet"), str(tmp_path / "events.parquet")
        pq.write_table(table, log)
        options = Options(time=time, values=tuple(value), keys=tuple(key) or ("none",), joint=joint)
        run(open_source(log, options), [open_sink(replayed, options)], settings or Settings(), joint=joint)
        local = pq.read_table(replayed)
        df = prepare(spark.read.parquet(log))
        events = detect_changes(df, time=time, value=value, key=key, settings=settings, joint=joint).toArrow()
        assert events.schema.names == local.schema.names
        assert len(local) >= 2
        assert in_order(events) == in_order(local)
        return events

    return compare


def names(events):
    return set(events["series"].to_pylist())


def test_shuffled_series_longer_than_a_batch_with_missing_values_and_times(both):
    table = keyed(["a", "b/c", "größe", "", None])
    row = np.arange(len(table))
    values = np.where(row % 101 == 0, np.nan, np.where(row % 211 == 0, np.inf, table["value"]))
    table = table.set_column(2, "value", pa.array(values, mask=row % 37 == 0))
    times = pa.array(table["time"].to_numpy(), pa.timestamp("us", "Europe/Berlin"), mask=row % 499 == 0)
    events = both(shuffled(table.set_column(0, "time", times)), key=["key"])
    assert names(events) == {"a", "b/c", "größe", "", "(null)"}
    assert set(events["view"].to_pylist()) == {"level"}


def test_several_keys_and_value_columns_of_several_types(both):
    table = keyed(
        ["x/y", "x\\", None], unit=pa.array([7] * POINTS + [None] * POINTS + [8] * POINTS, pa.int16())
    )
    values = table["value"].to_numpy()
    columns = {
        "single": values.astype(np.float32),
        "whole": (values * 10).astype(np.int32),
        "on": values > 4.5,
        "exact": pa.array([Decimal(f"{value:.17f}") for value in values], pa.decimal128(22, 17)),
    }
    for name, column in columns.items():
        table = table.append_column(name, pa.array(column))
    events = both(shuffled(table), value=list(columns), key=["key", "unit"], settings=Settings(seed=3))
    assert {"x\\/y/7/single", "x\\\\/(null)/whole", "(null)/8/exact"} <= names(events)


@pytest.mark.parametrize("key", [["key"], []])
def test_columns_are_watched_jointly(both, key):
    table = keyed(["a", "b/c"] if key else ["a"])
    other = np.random.default_rng(9).standard_normal(len(table)) - table["value"].to_numpy()
    events = both(
        shuffled(table.append_column("m3/h", pa.array(other))), value=["value", "m3/h"], key=key, joint=True
    )
    assert names(events) == ({"a", "b/c"} if key else {"all"})
    assert all("m3/h" in parts for parts in events["columns"].to_pylist())


def test_without_a_key_a_column_names_its_series_whatever_it_is_called(both):
    nested = pa.StructArray.from_arrays([pa.array(steps(2))], ["rpm"])
    table = pa.table({"Row": minutes(zone=None), "Temp.`C`/s": steps(0), "part": steps(1), "motor": nested})
    events = both(table, time="row", value=["temp.`c`/s", "part", "motor.rpm"])
    assert names(events) == {"Temp.`C`/s", "part", "motor.rpm"}
    assert events["time"].type == pa.timestamp("us")


@pytest.mark.parametrize(
    "times",
    [np.arange(POINTS) // 50, np.arange(POINTS) / 8, np.datetime64("2010-01-01") + np.arange(POINTS)],
    ids=["repeated", "fractions", "dates"],
)
def test_other_times(both, times):
    assert names(both(pa.table({"time": times, "value": steps(0)}))) == {"value"}


def test_keys_that_spark_would_group_otherwise_than_their_names(both):
    from pyspark.sql.functions import collate

    table = keyed(["pump", "PUMP", "(null)"])
    keys = pa.array(table["key"].to_numpy(), mask=(np.arange(len(table)) >= 2.5 * POINTS))
    events = both(
        table.set_column(1, "key", keys),
        key=["key"],
        prepare=lambda df: df.withColumn("key", collate("key", "UTF8_LCASE")),
    )
    assert names(events) == {"pump", "PUMP", "(null)"}


def test_numbers_as_keys_are_spelled_as_in_a_replay(both):
    assert names(both(keyed([0.0, 1.0, 2.5e10]), key=["key"])) >= {"0", "1"}


def test_no_rows_and_no_times_give_no_events_but_every_column(spark):
    for rows in ([], [(None, 1.0)]):
        df = spark.createDataFrame(rows, "time timestamp, value double")
        events = detect_changes(df, time="time", value="value")
        assert events.collect() == []
        assert dict(events.dtypes).items() >= {("time", "timestamp"), ("index", "bigint"), ("id", "string")}
        assert dict(events.dtypes).items() >= {("routine", "boolean"), ("departure", "double")}


def test_the_settings_of_cycles_reach_the_tasks(both):
    settings = Settings(views=("level", "cycle"), period="1d", timezone="Europe/Oslo", routine="hide")
    events = both(keyed(["a"]), key=["key"], settings=settings)
    assert set(events["routine"].to_pylist()) == {False}


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"value": "tmep"}, ValueError, "no column 'tmep' for value. There are: time, temp, note"),
        ({"value": []}, ValueError, "at least one column"),
        ({"value": "note"}, TypeError, "'note' holds string.*Cast it to double"),
        ({"time": "note"}, TypeError, "to_timestamp"),
        ({"time": None}, TypeError, "name of a column"),
        ({"key": "time"}, TypeError, "Cast it to string"),
        ({"settings": Settings(vote="elbow")}, ValueError, "needs the whole series"),
        ({"time": "temp", "settings": Settings(period="1d")}, ValueError, "duration.*timestamp_seconds"),
        ({"settings": {"seed": 1}}, TypeError, "scan_stream.Settings"),
    ],
)
def test_mistakes_are_refused_before_any_job(spark, arguments, error, words):
    df = spark.sql("SELECT now() AS time, 1.0 AS temp, 'x' AS note")
    with pytest.raises(error, match=words):
        detect_changes(df, **{"time": "time", "value": "temp"} | arguments)


def test_only_a_finite_spark_frame_is_taken(spark):
    with pytest.raises(TypeError, match="Spark DataFrame, not Table"):
        detect_changes(keyed(["a"]), time="time", value="value")
    with pytest.raises(ValueError, match="is a stream"):
        detect_changes(spark.readStream.format("rate").load(), time="timestamp", value="value")


def test_example(spark, capsys, monkeypatch):
    monkeypatch.setenv("PYSPARK_PYTHON", spark.sparkContext.pythonExec)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "spark_backfill.py"))
    assert capsys.readouterr().out.splitlines() == [
        "pump-3: 60 to 65 at 00:20:00",
        "pump-11: 60 to 65 at 00:40:00",
    ]
