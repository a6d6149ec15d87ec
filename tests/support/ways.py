"""The same bytes by each way in: a file, a pipe that gives them bit by bit, and the messages of a topic."""

import json
import random
import re
import shlex
from collections import namedtuple
from datetime import datetime, timedelta

import click

from scan_connectors.files import pipe
from scan_connectors.kafka.messages import Decoder
from scan_connectors.options import Options
from scan_stream._cli.flags import with_flags
from scan_stream._options.option import Offered
from scan_stream._options.table import TABLE
from tests.support.files import Readings

START = datetime(2026, 3, 14, 8)
EPOCH = 1_773_475_200  # the same, in UTC
ROWS = range(60)
_READING = {title: part for title, part in TABLE.items() if title.startswith(("Columns", "Files"))}
Record = namedtuple("Record", "key value timestamp topic partition offset", defaults=(5000, "t", 0, 0))


def minute(row):
    return START + timedelta(minutes=row)


def noise(level, rows=ROWS):
    draw = random.Random(level)
    return [round(draw.gauss(level, 0.3), 2) for _ in rows]


TEMP, HUM = noise(20), noise(45)


def csv(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "".join(f"{line}\n" for line in [header, *rows] if line is not None)


def naive(readings):
    """Times without their zone, which a topic adds."""
    return {
        name: [time and time.replace(tzinfo=None) for time in each] for name, each in readings.times.items()
    }


def piped(monkeypatch, data, **options):
    """Each line comes in a burst of its own, as from a serial port."""
    bursts = (data.encode() if isinstance(data, str) else data).splitlines(keepends=True)

    class Arrivals(list):
        def close(self):
            pass

    monkeypatch.setattr(pipe, "Arrivals", lambda chunks: Arrivals(bursts))
    return Readings.of(pipe.PipeSource(None, Options(**options)).read(None))


def on_topic(messages, *, poll=7, **options):
    """Takes values or (key, value) pairs. The first messages are held, as a new group holds them."""
    pairs = [each if isinstance(each, tuple) else (None, each) for each in messages]
    records = [
        Record(
            key.encode() if isinstance(key, str) else key,
            body if isinstance(body, bytes) else json.dumps(body).encode(),
        )
        for key, body in pairs
    ]
    decoder = Decoder(Options(**options), "t")
    sampler, batches, reasons = decoder.sampler(), [], []
    for start in range(0, len(records), poll):
        fetched = records[start : start + poll]
        if sampler.learnt is None:
            fetched = sampler.release(fetched, last=start + poll >= len(records)) or []
        batch, rejects = decoder.decode(fetched, sampler.learnt)
        batches.append(batch)
        reasons += [reject.reason for reject in rejects]
    decoder.close()
    readings = Readings.of(batches)
    readings.reasons = reasons
    return readings


def advised(text):
    """The options that the last "pass --flag ..." in a message stands for, parsed as the command does."""
    advice = re.findall(r"[Pp]ass ((?:--[\w-]+ (?:'[^']*'|\S+?)(?: (?=--)|(?=[.,]?(?:\s|$))))+)", text)[-1]

    @click.command()
    @with_flags(Offered.RUN, _READING)
    def command(**flags):
        return {
            name: value for name, value in flags.items() if value not in (None, ()) and value is not False
        }

    return command(shlex.split(advice), standalone_mode=False)
