"""The flags of `scan-stream run`. A --config file and the keywords of `run` in Python are checked by them."""

from __future__ import annotations

import click

from scan_stream._cli import detector_flags, source_flags
from scan_stream._cli.flags import Section, choice, duration, key_of

output = Section("Output")
output.add(
    "--to",
    metavar="SINK",
    multiple=True,
    help="Where the changes go: a .parquet, .jsonl, .csv or .lp file, a folder/, '-', or an s3://, "
    "kafka://, postgresql://, influxdb://, alertmanager:// or https:// URL. Repeat for several.  "
    "[default: a table on a terminal, JSON Lines in a pipe]",
)
output.add(
    "--to-format",
    type=click.Choice(["table", "jsonl", "csv", "line-protocol", "parquet"]),
    metavar="FORMAT",
    help="For a --to whose name does not say: table, jsonl, csv, line-protocol or parquet.",
)
output.add(
    "--emit",
    **choice("final", "all", "windows"),
    help="'final' gives one event for each confirmed change. 'all' adds provisional events, which come "
    "sooner, and their retractions. 'windows' also adds a record of each statistical test.  "
    "[default: final if the source ends, else all]",
)
output.add("-q", "--quiet", is_flag=True, help="Show only warnings and errors on standard error.")

service = Section("Long runs")
service.add("--checkpoint", metavar="FILE", help="Save progress here, and carry on from it if it exists.")
service.add(
    "--allow-restart",
    is_flag=True,
    help="If new settings do not fit the saved history of a series, let it start afresh.",
)
service.add(
    "--silence",
    type=duration,
    metavar="SPAN",
    help="Report a series that gives no reading for this long, and its return.  [default: never]",
)
service.add(
    "--idle-expiry",
    type=duration,
    metavar="SPAN",
    help="Forget a series that sends nothing for this long; 0 for never.  [default: 7d on Kafka, else never]",
)
service.add(
    "--max-series",
    type=click.IntRange(min=1),
    metavar="N",
    help="Most series to hold at once.  [default: 1000000; on Kafka, 100000 per partition]",
)
service.add("--metrics-port", type=click.IntRange(1, 65535), metavar="PORT", help="Serve Prometheus metrics.")
service.add(
    "--metrics-host", default="127.0.0.1", metavar="HOST", help="Where to serve them.  [default: 127.0.0.1]"
)

# In the order of --help: what most people need comes first.
SECTIONS = (
    output,
    source_flags.columns,
    source_flags.text,
    detector_flags.reporting,
    detector_flags.cycles,
    source_flags.databases,
    source_flags.live,
    source_flags.kafka,
    service,
    detector_flags.method,
)
FLAGS = {key_of(flag): flag for section in SECTIONS for flag in section.flags}
