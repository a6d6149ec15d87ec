"""The changes of a series, with ways to look at them."""

from __future__ import annotations

import dataclasses
import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from scan_core.jit import Records
from scan_core.scan.elbow import elbow
from scan_stream._engine import stored_v1, stored_v2
from scan_stream._engine.clock import Clock
from scan_stream._engine.column_findings import JointRecord
from scan_stream._engine.events import Event, to_batch, to_events
from scan_stream._engine.scan import Scan
from scan_stream._joint.detector import Matrix, events_of, records_of
from scan_stream._settings import Settings
from scan_stream.views._choice import custom_in
from scan_stream.views._registry import number_of

if TYPE_CHECKING:
    import pyarrow as pa

_SHOWN = 50
_COLUMNS = (
    "index",
    "time",
    "kind",
    "mean_before",
    "mean_after",
    "std_before",
    "std_after",
    "support",
    "score",
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The changes of one series, as `detect` and `StreamDetector.result` return them.

    A notebook shows it as a table. A result of `detect` also keeps the series and its tests, for plots and
    for `revote`. That takes about 30 bytes a point, and 8 more if it has both times and missing values.

    Attributes
    ----------
    changes
        The final `Event` of each change, in order.
    settings
        The settings that were used. After `vote="elbow"`, `settings.vote` is the share that was chosen.
    points
        How many points there were, missing ones included. With several columns, a point is a row.
    missing
        How many values were missing, and so skipped.

    Examples
    --------
    >>> import scan_stream as ss
    >>> values = ss.simulate.noise(2000, seed=0)
    >>> values[1000:] += 8
    >>> result = ss.detect(values)
    >>> result
    <Result: 1 change in 2,000 points: 1000>
    >>> result.to_arrow().select(["index", "kind"]).to_pylist()
    [{'index': 1000, 'kind': 'mean'}]
    >>> result.segments().select(["start_index", "end_index"]).to_pylist()
    [{'start_index': 0, 'end_index': 1000}, {'start_index': 1000, 'end_index': 2000}]
    """

    changes: list[Event]
    settings: Settings
    points: int
    missing: int
    _records: Records = field(compare=False)
    _series: str = field(compare=False)
    _clock: Clock | None = field(compare=False)
    _scan: Scan | None = field(compare=False)
    _matrix: Matrix | None = field(default=None, compare=False)  # in place of a scan, for several columns

    @classmethod
    def _of(
        cls,
        records: Records,
        settings: Settings,
        series: str,
        clock: Clock | None,
        points: int,
        missing: int,
        scan: Scan | None = None,
    ) -> Result:
        return cls(
            changes=to_events(records, series, clock),
            settings=settings,
            points=int(points),
            missing=int(missing),
            _records=records,
            _series=series,
            _clock=clock,
            _scan=scan,
        )

    @classmethod
    def _of_joint(
        cls,
        finals: list[JointRecord],
        settings: Settings,
        series: str,
        clock: Clock | None,
        points: int,
        missing: int,
    ) -> Result:
        finals = sorted(finals, key=lambda each: each.index)  # a slow column's may come late
        result = cls._of(records_of(finals)[0], settings, series, clock, points, missing)
        return dataclasses.replace(result, changes=events_of(finals, series, clock))

    @classmethod
    def _of_matrix(cls, matrix: Matrix, settings: Settings, series: str) -> Result:
        finals, missing = matrix.finals(settings)
        result = cls._of_joint(finals, settings, series, matrix.clock, matrix.table.x.shape[1], missing)
        return dataclasses.replace(result, _matrix=matrix)

    @property
    def change_points(self) -> list[int]:
        """The index of the first point after each change."""
        return [change.index for change in self.changes]

    def revote(self, vote: float | Literal["elbow"]) -> Result:
        """Return what `detect` would find with another value of the setting `vote`.

        For a single column this reuses the tests that `detect` made.

        Parameters
        ----------
        vote
            The share of the window sizes that must agree, or `"elbow"` to choose it from `scree`.

        Returns
        -------
        Result
            A new result. This one stays as it is.

        Raises
        ------
        ValueError
            The result comes from a stream, which keeps no tests.

        Examples
        --------
        >>> import scan_stream as ss
        >>> values = ss.simulate.noise(2000, seed=0)
        >>> values[1000:1100] += 3
        >>> result = ss.detect(values, ss.Settings(views=["level"]))
        >>> result.change_points
        [1000, 1100]

        The largest windows cannot see so short a stretch, so asking all sizes to agree loses it.

        >>> result.revote(1.0).change_points
        []
        """
        if vote == "elbow":
            scree = self.scree()
            vote = list(scree)[elbow(list(scree.values()))]
        settings = dataclasses.replace(self.settings, vote=vote)
        if self._matrix:  # which keeps no tests
            return self._of_matrix(self._matrix, settings, self._series)
        scan = self._whole_scan()
        return self._of(scan.vote(settings), settings, scan.series, scan.clock, scan.seen, scan.missing, scan)

    def scree(self) -> dict[float, int]:
        """Count the changes that each possible value of the setting `vote` keeps.

        Like `revote`, it needs a result of `detect`. `plot.scree` draws these counts.

        Returns
        -------
        dict
            The number of changes for each share of the window sizes, from the lowest share up.
        """
        sizes = len(self.settings.windows)
        return {k / sizes: len(self.revote(k / sizes).changes) for k in range(1, sizes + 1)}

    def to_arrow(self) -> pa.Table:
        """Return the changes as a table, with a column for each field of `Event`.

        Returns
        -------
        pyarrow.Table
            For pandas, add `.to_pandas()`. For polars, `pl.DataFrame(result)` is enough.
        """
        import pyarrow as pa

        names, parts = [self._series] * len(self.changes), [c.columns for c in self.changes if c.columns]
        return pa.Table.from_batches([to_batch(self._records, names, self._clock, parts)])

    def segments(self) -> pa.Table:
        """Describe the stretches before the first change, between each two, and after the last.

        The table has these columns:

        - `series` is the name, and `kind` is that of the change that opens the segment.
        - `start_index` and `end_index` place it: the segment is `values[start_index:end_index]`.
        - `start_time` and `end_time` are the times of its first and last points.
        - `points` counts its points, and `missing` counts those that were skipped.
        - `mean`, `std`, `min`, `median` and `max` are taken after any `transform`. `std` divides by n - 1.

        If `detect` was given several columns, each has its own rows, with its name in `column`. A stream
        keeps no values, so its result has null wherever they would be needed.

        Returns
        -------
        pyarrow.Table
            One row for each segment.
        """
        from scan_stream._detectors.segments import joint_segment_table, segment_table

        if self._matrix:
            return joint_segment_table(self.to_arrow(), self._series, self._matrix.scans(self.settings))
        return segment_table(self.to_arrow(), self._series, self.points, self._scan, self.settings.horizon)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The changes, for any library that reads Arrow."""
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def _whole_scan(self) -> Scan:
        if self._matrix:
            raise ValueError("The tests of a joint series are not kept. Pass one of its columns to detect().")
        if self._scan is None:
            raise ValueError("A stream does not keep its whole scan. Use the result of detect(values).")
        return self._scan

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for view in custom_in(self.settings.views):
            number_of(view.name)
        if "view" not in (old := self._records).dtype.names:  # pickled before events named their view
            old = old if "found_by" in old.dtype.names else stored_v1.upgrade_records(old)
            is_joint = any(change.columns for change in self.changes)
            records = stored_v2.upgrade_joint_records(old) if is_joint else stored_v2.upgrade_records(old)
            columns = [change.columns for change in self.changes if change.columns]
            vars(self).update(
                _records=records, changes=to_events(records, self._series, self._clock, columns)
            )

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.change_points[:_SHOWN])) + (", ..." * (len(self.changes) > _SHOWN))
        return f"<Result: {self._summary()}{': ' if shown else ''}{shown}>"

    def _repr_html_(self) -> str:
        columns = [name for name in _COLUMNS if name != "time" or self._clock]
        columns += ["columns"] * any(change.columns for change in self.changes)
        rows = ["".join(f"<th>{name}</th>" for name in columns)]
        for change in self.changes[:_SHOWN]:
            rows.append("".join(f"<td>{_cell(name, getattr(change, name))}</td>" for name in columns))
        caption = html.escape(self._summary()) + (f" (the first {_SHOWN})" * (len(self.changes) > _SHOWN))
        return f"<table><caption>{caption}</caption>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"

    def _summary(self) -> str:
        count = f"{len(self.changes):,} change{'s' * (len(self.changes) != 1)} in {self.points:,} points"
        return count + (f" of {self._series}" if self._series else "")


def _cell(name: str, value: object) -> str:
    return html.escape(f"{value:.6g}" if isinstance(value, float) and name != "time" else str(value))
