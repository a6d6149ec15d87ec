"""Change detection over stored history, on Apache Spark.

It needs the `spark` extra on the driver, and scan-stream on every executor. See [Spark](spark.md).
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from scan_stream._extras import check_extra
from scan_stream._settings import Settings, or_default, period_seconds

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame

__all__ = ["detect_changes"]

_WHOLE = ("byte", "short", "integer", "long")
_FLOATING = ("float", "double")
_TEXT = ("string", "char", "varchar")
# Spark's name of each type that a time may have, and the type that it has in the events.
_TIME_TYPES = {
    "timestamp": "timestamp",
    **dict.fromkeys(("timestamp_ntz", "date"), "timestamp_ntz"),
    **dict.fromkeys(_WHOLE, "long"),
    **dict.fromkeys((*_FLOATING, "decimal"), "double"),
}
# Per argument: the types that it takes, and what to do about any other.
_ACCEPTED = {
    "time": (tuple(_TIME_TYPES), "Convert it first, for example with to_timestamp."),
    "value": ((*_WHOLE, *_FLOATING, "decimal", "boolean", "void"), "Cast it to double first."),
    "key": ((*_TEXT, *_WHOLE, *_FLOATING, "decimal", "boolean", "date"), "Cast it to string first."),
}


def detect_changes(
    df: DataFrame,
    *,
    time: str,
    value: str | Sequence[str],
    key: str | Sequence[str] | None = None,
    settings: Settings | None = None,
    joint: bool = False,
) -> DataFrame:
    """Find the changes in every series of a Spark DataFrame.

    Nothing runs until the result is used, and no series has to fit in memory.

    Parameters
    ----------
    df
        The readings, in any order. A streaming DataFrame is refused.
    time
        A column of timestamps, dates or numbers. Rows with no time are skipped.
    value
        The column to watch, or a list of them, holding numbers or booleans. Nulls, NaN and infinities are
        skipped, but still count towards the index. Name a field of a struct as `"motor.rpm"`.
    key
        The column that says which sensor a row is from, or a list of them, holding text, numbers, booleans
        or dates. Each pair of a key and a value column is one series. A null key is named `(null)`.
    settings
        A `Settings`, if the defaults do not suit. `vote="elbow"` is refused.
    joint
        Watch the value columns of each key [as one series](joint.md). With only one value column, the last
        key tells the columns apart.

    Returns
    -------
    pyspark.sql.DataFrame
        A row for each final `Event`, in no set order.

    Raises
    ------
    TypeError
        A column is of the wrong type.
    ValueError
        A column is not there, or the settings do not suit the data.

    Examples
    --------
    >>> from pyspark.sql import SparkSession
    >>> from scan_stream.spark import detect_changes
    >>> spark = SparkSession.builder.getOrCreate()
    >>> readings = spark.range(2000).selectExpr("id AS second", "IF(id < 1000, 60, 68) + randn(0) AS temp")
    >>> detect_changes(readings, time="second", value="temp").select("series", "index").collect()
    [Row(series='temp', index=1000)]
    """
    check_extra("pyspark", "spark")
    from pyspark.sql import DataFrame

    from scan_stream._engine.plan import make_plan
    from scan_stream._joint.columns import column_settings
    from scan_stream._joint.inputs import check_count
    from scan_stream._spark_task import detect_sorted, spark_schema

    if not isinstance(df, DataFrame):
        raise TypeError(f"df must be a Spark DataFrame, not {type(df).__name__}.")
    if df.isStreaming:
        raise ValueError("df is a stream, and cannot be sorted. For live data, use 'scan-stream run'.")
    settings = or_default(settings)
    make_plan(settings)  # refuses vote="elbow" here, not in every task
    if joint:
        column_settings(settings)
        check_count(len(_find(df, "value", value)))

    points = _long_form(df, time, value, key, joint)
    parts = [name for name in points.columns if name.startswith("part")]
    time_type = points.schema["time"].dataType.typeName()
    if period_seconds(settings) is not None and not time_type.startswith("timestamp"):
        raise ValueError(
            f"period={settings.period!r} is a duration, and column {time!r} holds plain numbers. "
            "Convert it with timestamp_seconds, or give period as a number of points."
        )
    task = functools.partial(detect_sorted, parts=parts, time_type=time_type, settings=settings, joint=joint)
    whole = parts[:-1] if joint else parts  # what names a series that must stay in one task
    shared_out = points.repartition(*whole) if whole else points.repartition(1)
    ordered = shared_out.sortWithinPartitions(*whole, "time", "row", *parts[len(whole) :])
    return ordered.drop("row").mapInArrow(task, spark_schema(time_type))


def _long_form(df: DataFrame, time: str, value: Any, key: Any, joint: bool) -> DataFrame:
    """One row per point: the parts of its series' name, its time, its value and its row's number."""
    from pyspark.sql import functions as sql

    from scan_connectors.contract import escaped

    times, values = _find(df, "time", [time]), _find(df, "value", value)
    keys = _find(df, "key", () if key is None else key)
    if not values:
        raise ValueError("value must name at least one column.")
    ((stamps, kind),) = times.values()
    parts = [_key_part(*found).alias(f"part{i}") for i, found in enumerate(keys.values())]
    # Numbered before the shuffle, so that rows with one time keep their order.
    shared = [
        *parts,
        stamps.cast(_TIME_TYPES[kind]).alias("time"),
        sql.monotonically_increasing_id().alias("row"),
    ]
    readings = {name: column.cast("double") for name, (column, _) in values.items()}
    if keys and len(values) == 1:
        return df.select(*shared, readings.popitem()[1].alias("value"))
    # The column's name ends the series' name, and lets the columns of one key go to different tasks.
    if joint and not keys:  # as `TableReader` names them
        readings = {escaped(name): cell for name, cell in readings.items()}
    cells = [sql.struct(sql.lit(name).alias("part"), cell.alias("value")) for name, cell in readings.items()]
    return df.select(*shared, sql.array(*cells).alias("cells")).select("*", sql.inline("cells")).drop("cells")


def _key_part(column: Column, kind: str) -> Column:
    """Make Spark group rows just as their names do, or one series could be split, or two interleaved."""
    from pyspark.sql import functions as sql

    from scan_connectors.columns.keys import NULL_KEY

    if kind in _TEXT:
        return sql.coalesce(sql.collate(column, "UTF8_BINARY"), sql.lit(NULL_KEY))
    if kind in _FLOATING:
        return sql.when(column == 0, sql.abs(column)).otherwise(column)
    return column


def _find(df: DataFrame, argument: str, wanted: Any) -> dict[str, tuple[Column, str]]:
    """Each wanted column and the name of its type, under the name that the data gives it."""
    from scan_connectors.columns.names import find_column

    fields = {".".join(path): (path, kind) for path, kind in _leaves(df.schema, ())}
    accepted, remedy = _ACCEPTED[argument]
    found = {}
    for given in wanted if isinstance(wanted, Sequence) and not isinstance(wanted, str) else [wanted]:
        if not isinstance(given, str):
            raise TypeError(f"{argument} takes the name of a column, not a {type(given).__name__}.")
        if (name := find_column(given, fields)) is None:
            raise ValueError(f"There is no column {given!r} for {argument}. There are: {', '.join(fields)}.")
        path, kind = fields[name]
        if kind not in accepted:
            raise TypeError(f"Column {name!r} holds {kind}, so it cannot be the {argument}. {remedy}")
        found[name] = df[".".join(f"`{step.replace('`', '``')}`" for step in path)], kind
    return found


def _leaves(struct: Any, above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    for field in struct.fields:
        path, kind = (*above, field.name), field.dataType.typeName()
        yield from _leaves(field.dataType, path) if kind == "struct" else [(path, kind)]
