"""The flags that say what to read, for every command that takes a SOURCE."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import click

from scan_connectors.options import FORMATS, Options
from scan_stream._cli.flags import Section, choice, duration, positive_duration
from scan_stream._fleet.tuning import Tuning

columns = Section("Columns (inferred where there is one sensible choice)")
columns.add(
    "--time", metavar="COL", help="Column or field that holds the time. 'none' takes rows as they come."
)
columns.add("--value", "values", metavar="COL", multiple=True, help="Column to watch. Repeat for several.")
columns.add(
    "--key",
    "keys",
    metavar="COL",
    multiple=True,
    help="Column that names the series. Repeat for several. 'filename' makes each file a series; "
    "'_key' is Kafka's message key; 'none' makes all rows one.",
)
columns.add("--joint", is_flag=True, help="Watch the columns of each key together, as one series.")
columns.add("--time-unit", **choice("s", "ms", "us", "ns"), help="Unit of times that are counted from 1970.")
columns.add(
    "--time-format", metavar="FORMAT", help="How times are spelled, such as '%d.%m.%Y %H:%M', or 'excel'."
)
columns.add(
    "--missing",
    metavar="VALUE",
    multiple=True,
    help="A code for no reading, such as -999. Repeat for several.",
)

text = Section("Files and messages")
text.add(
    "--format",
    type=click.Choice(FORMATS),
    metavar="FORMAT",
    help=f"Format of the source, if the guess is wrong: {', '.join(FORMATS)}.",
)
text.add("--encoding", metavar="NAME", help="Text encoding, such as utf-16 or cp1252.")
text.add("--delimiter", metavar="CHAR", help="What separates the columns of a CSV file.")
text.add(
    "--header-row",
    type=click.IntRange(min=0),
    metavar="N",
    help="The line with the column names; 0 for none.",
)
text.add("--sheet", metavar="NAME", help="Which sheet of a workbook to read.")
text.add("--schema-registry", metavar="URL", help="Where the schemas of Avro or Protobuf messages are kept.")
text.add("--schema", metavar="FILE", help="An .avsc, .proto or .desc file, in place of a registry.")
text.add("--decimal", **choice(".", ","), help="The decimal mark.")
text.add("--date-order", **choice("dmy", "mdy"), help="Whether 01/02/2026 puts the day or the month first.")

databases = Section("Databases")
databases.add("--start", metavar="TIME", help="Read from this time on, such as 2026-01-31T08:00.")
databases.add("--end", metavar="TIME", help="Read up to this time.")

live = Section("Live sources")
live.add("--follow", is_flag=True, help="Keep reading a database or standard input as new rows come.")
live.add(
    "--poll-interval",
    type=positive_duration,
    metavar="SPAN",
    help=f"How often --follow asks for new rows.  [default: {Options.poll_interval:g}s]",
)
live.add(
    "--lateness", type=duration, metavar="SPAN", help="Wait this long for points that come out of order."
)
live.add(
    "--pass-through",
    is_flag=True,
    help="Also copy line protocol from standard input to standard output, for Telegraf.",
)

kafka = Section("Kafka")
kafka.add(
    "--group",
    metavar="NAME",
    help="Consumer group.  [default: scan-stream.TOPIC; none if events go only to a terminal]",
)
kafka.add(
    "--from",
    "start_from",
    **choice("earliest", "latest"),
    help="Where a new group starts.  [default: earliest]",
)
kafka.add("--until-end", is_flag=True, help="Stop at the current end of the topic.")
kafka.add(
    "--allow-gaps", is_flag=True, help="Warn and carry on if messages are gone, or the topic is a new one."
)
kafka.add("--dead-letter", metavar="TOPIC", help="Send messages that cannot be read to this topic.")
kafka.add("--kafka-config", metavar="FILE", help="name=value client settings, such as TLS and SASL.")


def options_from(flags: Mapping[str, Any], tuning: Tuning) -> Options:
    names = [field.name for field in dataclasses.fields(Options)]
    options = Options(**{name: flags[name] for name in names if flags.get(name) is not None})
    # Whoever has a rule for counters needs no advice on them.
    transforms = {each.settings.transform for each in tuning.treatments()} - {"none"}
    return dataclasses.replace(
        options, transform=min(transforms, default=options.transform), silence=bool(tuning.silences)
    )
