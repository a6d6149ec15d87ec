"""Readings from a table or a view."""

from __future__ import annotations

import math
import sys
from bisect import bisect_left
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from operator import itemgetter
from typing import Any

import pyarrow as pa

from scan_connectors.columns.roles import choose_columns
from scan_connectors.columns.tables import TableReader
from scan_connectors.columns.times import epoch_unit
from scan_connectors.database import history
from scan_connectors.database.history import History, Memo, Page, Tick, just_after
from scan_connectors.database.moments import nanoseconds_at
from scan_connectors.database.polling import PollingSource
from scan_connectors.database.ranges import LEAP, RECOVERY
from scan_connectors.database.retry import TooSlowError
from scan_connectors.durations import PER_SECOND
from scan_connectors.errors import ConnectorError, UsageError
from scan_connectors.options import Options
from scan_connectors.phrases import Mention
from scan_connectors.postgres import layout
from scan_connectors.postgres.connection import EXAMPLE, Database, psycopg

_RULES = 2  # the version of inference. A position without one was made under `Options.first_rules`
# The ticks that count as times: `layout.CALENDAR`, and finite numbers.
_NUMBERS = {pa.int64(): (-(2**63), 2**63 - 1), pa.float64(): (-sys.float_info.max, sys.float_info.max)}


class PostgresSource(PollingSource):
    def __init__(self, location: str, options: Options) -> None:
        database = Database(location)
        try:
            table = _Table(database, options)
        except ConnectorError:
            database.close()
            raise
        super().__init__(table, options)
        self.value_column = table.value_column


class _Table(History):
    """Ticks are microseconds since 1970 for a timestamp or a date, and a numeric column's own values."""

    default_lateness = 10.0

    def __init__(self, database: Database, options: Options) -> None:
        self._database = database
        self._options = options
        table = database.url.need("table", EXAMPLE)
        self.name = f"the table {table!r}"
        self._where = f"Table {table!r}"
        relation = layout.find_table(database, table)
        self._known = known = layout.columns_of(database, relation)
        self._sample = sample = layout.sample_of(database, relation, list(known.values()))
        self._choose(options)
        self._time = self._columns[0]
        self._dated = pa.types.is_timestamp(self._time.type)
        self._range: tuple[Tick, Tick] = _NUMBERS.get(self._time.type, layout.CALENDAR)
        self._unit = "us" if self._dated else self._epoch_unit(sample[self._time.name])
        self.ticks_per_second = PER_SECOND[self._unit or "s"]

        # A numeric has more digits than the float that we resume from, so the server must compare floats too.
        self._axis = self._time.sql + (self._time.cast if self._time.kind == "numeric" else "")
        self._from = f"FROM {relation.sql} t WHERE {self._axis} >= $1 AND {self._axis} < $2"
        self._relation = relation
        self.label = f"postgresql:{database.rows('SELECT current_database()')[0][0]}/{relation.sql}"
        self._span = math.inf  # the most ticks to ask for in one query
        self._order = ", ".join(dict.fromkeys([self._axis, *layout.tie_breakers(database, relation)]))

    def _choose(self, options: Options) -> None:
        chosen = choose_columns(self._sample, options, self._where)
        unordered = chosen.time is None or self._known[chosen.time].type in (pa.string(), pa.bool_())
        if unordered or "clock" in chosen.parts or "year" in chosen.parts:
            raise UsageError.of(
                "{} needs one column of timestamps, dates or numbers to order its rows. "
                "Name it with {--time}, or read from a view that makes one.",
                self._where,
            )
        chosen = replace(chosen, parts={})  # the server orders by the date, so hours beside it cannot count
        self._reader = TableReader(chosen, options)
        self._reader.check(self._sample, self._where)
        self._columns = [self._known[name] for name in chosen.names]
        self.value_column = chosen.only_value
        chosen.announce(self.name)

    def tick(self, text: str, option: str) -> Tick:
        whole = self._time.type != pa.float64()
        if not self._dated and (number := _number(text)) is not None:
            return math.ceil(number) if whole else float(number)
        if self._unit is None:
            raise UsageError.of(
                "Column {!r} holds plain numbers, so {} must be one too.", self._time.name, Mention(option)
            )
        nanoseconds, per_tick = nanoseconds_at(text, option, self._options), 10**9 // PER_SECOND[self._unit]
        return -(-nanoseconds // per_tick) if whole else nanoseconds / per_tick

    def oldest(self, start: Tick | None) -> Tick | None:
        return self._edge("min", self._range[0] if start is None else start, self._range[1])

    def newest(self, start: Tick, age: float | None) -> Tick | None:
        if age is None or self._unit is None:
            return self._edge("max", start, self._range[1])
        [(now, offset)] = self._database.rows(
            "SELECT extract(epoch FROM now())::float8, extract(timezone FROM now())::float8"
        )
        if self._dated and self._time.type.tz is None:
            now += max(offset, 0)  # the column may be in UTC or in the server's zone
        limit = (now - age) * self.ticks_per_second
        return self._edge("max", start, type(start)(limit))

    def pages(self, start: Tick, stop: Tick, memo: Memo) -> Generator[Page, None, None]:
        """One query for the whole range, if it can be: a table without an index is then sorted once."""
        memo = self._same_columns(memo)
        while start < stop:
            end = self._end_of_query(start, stop)
            try:
                yield from self._query(start, end, memo)
            except TooSlowError:
                self._span = min(end - start, sys.float_info.max) / LEAP
                raise
            self._span *= RECOVERY if end < stop else 1
            start = end

    def _end_of_query(self, start: Tick, stop: Tick) -> Tick:
        if self._span >= stop - start:
            return stop
        return max(start + type(start)(self._span), just_after(start))

    def _query(self, start: Tick, stop: Tick, memo: Memo) -> Generator[Page, None, None]:
        cells = ", ".join(column.sql + column.cast for column in self._columns)
        held: list[tuple[Any, ...]] = []  # rows of the latest time, which may go on in the next fetch
        with (
            self._database.transaction() as connection,
            layout.raw_times(psycopg.RawServerCursor(connection, "scan_stream")) as cursor,
        ):
            query = f"SELECT {cells} {self._from} ORDER BY {self._order}"
            cursor.execute(query, self._parameters(start, stop), binary=True)
            size = max(history.PAGE_POINTS // len(self._reader.columns.values), 1)
            while len(rows := cursor.fetchmany(size)) == size:
                held += rows
                if (cut := bisect_left(held, held[-1][0], key=itemgetter(0))) > 0:
                    yield self._page(held[:cut], memo)
                    del held[:cut]
            held += rows
        if held:
            yield self._page(held, memo)

    def count(self, start: Tick, stop: Tick) -> int:
        [(rows,)] = self._database.rows(f"SELECT count(*) {self._from}", *self._parameters(start, stop))
        return int(rows) * len(self._reader.columns.values)

    def untimed(self) -> int:
        axis = self._axis
        query = (
            f"SELECT count(*) FROM {self._relation.sql} t WHERE {axis} IS NULL OR {axis} < $1 OR {axis} >= $2"
        )
        return int(self._database.rows(query, *self._parameters(*self._range))[0][0])

    def interrupt(self) -> None:
        self._database.interrupt()

    def close(self) -> None:
        self._database.close()

    def _epoch_unit(self, times: pa.ChunkedArray) -> str | None:
        numbers = times.drop_null().to_numpy()
        if self._options.follow and not len(numbers) and not self._options.time_unit:
            raise UsageError.of(
                "{} is empty, so the unit of {!r} is unknown. Give {--time-unit}.",
                self._where,
                self._time.name,
            )
        return self._options.time_unit or epoch_unit(numbers)

    def _same_columns(self, memo: Memo) -> Memo:
        """Inferred columns could change between runs, as the table's rows and columns do."""
        is_early = "columns" in memo and "rules" not in memo
        if is_early and not self._options.first_rules:
            self._options = replace(self._options, first_rules=True)
            if choose_columns(self._sample, self._options, self._where) != self._reader.columns:
                self._choose(self._options)
        names = [column.name for column in self._columns]
        if memo.get("columns", names) != names:
            raise UsageError.of(
                "The checkpoint was made from the columns {}, but this run reads {}. "
                "Delete it, and name the columns with {--time}, {--key} and {--value}.",
                memo["columns"],
                names,
            )
        return {"columns": names} if is_early else {"columns": names, "rules": _RULES}

    def _page(self, rows: list[tuple[Any, ...]], memo: Memo) -> Page:
        batch = self._reader.read(layout.to_arrow(rows, self._columns), f"{self._where}, in one page")
        return Page(batch, just_after(self._tick_of(rows[-1][0])), memo)

    def _edge(self, function: str, start: Tick, stop: Tick) -> Tick | None:
        query = f"SELECT {function}({self._axis}){self._time.cast} {self._from}"
        with self._database.transaction() as connection, connection.cursor(binary=True) as cursor:
            [(cell,)] = layout.raw_times(cursor).execute(query, self._parameters(start, stop)).fetchall()
        return None if cell is None else self._tick_of(cell)

    def _tick_of(self, cell: Tick) -> Tick:
        return cell + layout.EPOCH_SHIFT if self._dated else cell

    def _parameters(self, *ticks: Tick) -> list[object]:
        if not self._dated:
            return list(ticks)
        origin = datetime(1970, 1, 1, tzinfo=UTC if self._time.type.tz else None)
        return [origin + timedelta(microseconds=tick) for tick in ticks]


def _number(text: str) -> Tick | None:
    for kind in (int, float):
        with suppress(ValueError):
            if math.isfinite(number := kind(text)):
                return number
    return None
