import gzip
import os
import time

import pytest

from scan_connectors.errors import DataError, UsageError
from scan_connectors.files import live_rows
from scan_connectors.options import Options
from scan_connectors.registry import open_source
from tests.support.files import Readings, read


class Pipe:
    """A source on standard input, and the other end of its pipe."""

    def __init__(self, monkeypatch, options):
        out, into = os.pipe()
        self.writer, self.reader = open(into, "wb", buffering=0), open(out, "rb")  # noqa: SIM115
        monkeypatch.setattr("sys.stdin", self.reader)
        self.source = open_source("-", Options(**options))
        self.batches = self.source.read(None)

    def send(self, data):
        self.writer.write(data)
        return self

    def next_values(self):
        deadline = time.monotonic() + 60
        while not len((batch := next(self.batches)).values):
            assert time.monotonic() < deadline
        return batch.values.tolist()

    def rest(self):
        self.writer.close()
        return Readings.of(self.batches)


@pytest.fixture
def pipe(monkeypatch):
    pipes = []
    yield lambda **options: pipes.append(Pipe(monkeypatch, options)) or pipes[-1]
    for each in pipes:
        each.writer.close()
        each.source.close()
        each.reader.close()


@pytest.mark.parametrize(
    ("header", "row"),
    [(b"time,x\n", b"2024-01-01,%d\n"), (b"", b'{"x": %d}\n'), (b"", b"m x=%d\n"), (b"", b"%d\n")],
)
def test_each_row_flows_as_it_arrives(pipe, header, row):
    live = pipe().send(header)
    assert not len(next(live.batches).values)
    for value in range(3):
        assert live.send(row % value).next_values() == [value]
    assert live.rest().values == {}


def test_half_a_line_waits_for_the_rest(pipe):
    live = pipe()
    assert live.send(b"x\n1\n2").next_values() == [1]
    assert not len(next(live.batches).values)
    assert live.send(b"5").rest().values == {"x": [25]}


def test_gzip_and_parquet(pipe, write):
    assert pipe().send(gzip.compress(b"x\n1\n")).rest().values == {"x": [1]}
    parquet = write("a.parquet", {"time": [2, 1], "x": [2, 1]}).read_bytes()
    assert pipe().send(parquet).rest().values == {"x": [1, 2]}


@pytest.mark.parametrize("data", [b"", b"time,x\n", b"\n"])
def test_no_rows(pipe, data):
    assert pipe().send(data).rest().values == {}


def test_doubtful_dates_are_held_until_one_settles_them(pipe):
    live = pipe().send(b"time,x\n01/02/2024,1\n")
    assert not len(next(live.batches).values)
    assert [moment.month for moment in live.send(b"13/02/2024,2\n").rest().times["x"]] == [2, 2]


def test_doubtful_dates_are_not_held_for_ever(pipe, monkeypatch):
    monkeypatch.setattr(live_rows, "HOLD_SECONDS", 0)
    with pytest.raises(DataError, match="--date-order"):
        pipe().send(b"time,x\n01/02/2024,1\n").next_values()


def test_a_pipe_keeps_arrival_order_and_says_so(pipe, caplog):
    live = pipe().send(b"time,x\n2,2\n1,1\n")
    assert (live.source.ordered, live.source.resumable) == (False, False)
    assert live.rest().values == {"x": [2, 1]}
    assert "Times step back in stdin" in caplog.text


def test_a_pipe_is_endless_only_when_it_says_so(pipe):
    options = ({}, {"follow": True}, {"format": "line-protocol"})
    assert [pipe(**each).source.endless for each in options] == [False, True, True]


def test_pass_through_copies_every_line_before_the_pipe_ends(pipe, capsysbinary):
    live = pipe(format="line-protocol", pass_through=True)
    lines = b'# note\nbad \xff\nlog text="two\nlines"\nm x=1 5\n'
    assert live.send(lines).next_values() == [1]
    assert capsysbinary.readouterr().out == lines


def test_pass_through_needs_line_protocol_on_stdin(write):
    with pytest.raises(UsageError, match="--pass-through"):
        read(write("a.csv", "x\n1\n"), pass_through=True)
