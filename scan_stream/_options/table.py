"""The options, under their headings and in the order of the help: what most people need comes first."""

from __future__ import annotations

import dataclasses
import os

from scan_connectors.options import FORMATS, Options
from scan_connectors.registry import SOURCES
from scan_stream._options import kinds
from scan_stream._options.kinds import COLUMN, FILE, INTEGER, NAME, NUMBER, SPAN, SWITCH, Kind, choice, whole
from scan_stream._options.option import COMMANDS, READERS, Offered, Option, Sources, setting
from scan_stream._settings import Settings
from scan_stream.views._registry import BUILT_IN

MOST_PANELS = 12
_MAX_DEFAULT_THREADS = 8
_RUN, _PLOT, _PYTHON, _RULE = Offered.RUN, Offered.PLOT, Offered.PYTHON, Offered.RULE

# Finer cases, such as a delimiter with Parquet, are for the connector to refuse.
_STDIN = Sources(frozenset({""}), "standard input")
_FILES = Sources(frozenset({"", "s3"}), "files and standard input")
KAFKA = Sources(frozenset({"kafka"}), "kafka:// sources")
_ENCODED = Sources(_FILES.schemes | KAFKA.schemes, "files and kafka:// sources")
DATABASES = Sources(frozenset(SOURCES) - _ENCODED.schemes, "database sources")


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_DEFAULT_THREADS)


TABLE = {
    "Output": (
        Option(
            "to",
            kinds.location("SINK"),
            _RUN,
            "Where the changes go: a .parquet, .jsonl, .csv or .lp file, a folder/, '-', or an s3://, "
            "kafka://, postgresql://, influxdb://, alertmanager:// or https:// URL. Repeat for several.  "
            "[default: a table on a terminal, JSON Lines in a pipe]",
            repeats=True,
            in_python="It returns a table, which you can write where you like.",
        ),
        Option(
            "to_format",
            choice("table", "jsonl", "csv", "line-protocol", "parquet", metavar="FORMAT"),
            _RUN,
            "For a --to whose name does not say: table, jsonl, csv, line-protocol or parquet.",
        ),
        Option(
            "emit",
            choice("final", "all", "windows"),
            _RUN | _PYTHON,
            "'final' gives one event for each confirmed change. 'all' adds provisional events, which come "
            "sooner, and their retractions. 'windows' also adds a record of each statistical test.  "
            "[default: final if the source ends, else all]",
        ),
        Option(
            "out", FILE, _PLOT, "An .html page to explore, or a .png, .svg or .pdf picture.", required=True
        ),
        Option(
            "series",
            NAME,
            _PLOT,
            "Draw only this series; '*' stands for any text. Repeat for several. "
            f"A picture holds up to {MOST_PANELS}.",
            repeats=True,
        ),
        Option(
            "explain",
            whole(0, metavar="INDEX"),
            _PLOT,
            "Draw why a change was called at this index of one series, or why none was.",
        ),
        Option("scree", SWITCH, _PLOT, "Draw the number of changes against the vote threshold."),
        Option("quiet", SWITCH, READERS, "Show only warnings and errors on standard error.", short="-q"),
    ),
    "Columns (inferred where there is one sensible choice)": (
        Option(
            "time", COLUMN, READERS, "Column or field that holds the time. 'none' takes rows as they come."
        ),
        Option(
            "value", COLUMN, READERS, "Column to watch. Repeat for several.", field="values", repeats=True
        ),
        Option(
            "key",
            COLUMN,
            READERS,
            "Column that names the series. Repeat for several. 'filename' makes each file a series; "
            "'_key' is Kafka's message key; 'none' makes all rows one.",
            field="keys",
            repeats=True,
        ),
        Option("joint", SWITCH, READERS, "Watch the columns of each key together, as one series."),
        Option(
            "time_unit", choice("s", "ms", "us", "ns"), READERS, "Unit of times that are counted from 1970."
        ),
        Option(
            "time_format",
            Kind("FORMAT"),
            READERS,
            "How times are spelled, such as '%d.%m.%Y %H:%M', or 'excel'.",
        ),
        Option(
            "missing",
            Kind("VALUE"),
            READERS,
            "A code for no reading, such as -999. Repeat for several.",
            repeats=True,
        ),
    ),
    "Files and messages": (
        Option(
            "format",
            choice(*FORMATS, metavar="FORMAT"),
            READERS,
            f"Format of the source, if the guess is wrong: {', '.join(FORMATS)}.",
            only_for=_ENCODED,
        ),
        Option("encoding", NAME, READERS, "Text encoding, such as utf-16 or cp1252.", only_for=_FILES),
        Option(
            "delimiter", Kind("CHAR"), READERS, "What separates the columns of a CSV file.", only_for=_FILES
        ),
        Option(
            "header_row", whole(0), READERS, "The line with the column names; 0 for none.", only_for=_FILES
        ),
        Option("sheet", NAME, READERS, "Which sheet of a workbook to read.", only_for=_FILES),
        Option(
            "schema_registry",
            kinds.location("URL"),
            READERS,
            "Where the schemas of Avro or Protobuf messages are kept.",
            only_for=KAFKA,
        ),
        Option(
            "schema", FILE, READERS, "An .avsc, .proto or .desc file, in place of a registry.", only_for=KAFKA
        ),
        Option("decimal", choice(".", ","), READERS, "The decimal mark."),
        Option(
            "date_order", choice("dmy", "mdy"), READERS, "Whether 01/02/2026 puts the day or the month first."
        ),
    ),
    "What counts as a change": (
        setting("min_score", NUMBER, "How clear a change must be. Raise it for fewer alarms."),
        setting("min_effect", NUMBER, "Smallest change to report, in standard deviations of the noise."),
        setting("min_shift", NUMBER, "Smallest change to report, in the data's own units."),
        setting("direction", choice("both", "up", "down"), "Report rises, falls or both."),
        setting(
            "transform",
            choice("none", "diff", "log-diff"),
            "Watch the rate of a counter (diff), or the returns of a price (log-diff).",
        ),
        setting(
            "views", kinds.VIEW_NAMES, f"What to look for: {', '.join(BUILT_IN)}, or your own MODULE:NAME."
        ),
    ),
    "Cycles and schedules": (
        setting(
            "period",
            kinds.PERIOD,
            "Length of a repeating pattern: auto to learn it, none, a number of points, "
            "or a duration such as 1d.",
        ),
        setting(
            "timezone",
            Kind("ZONE"),
            "The clock that a schedule follows, such as Europe/Oslo. "
            "Times without a zone are then read as UTC.",
        ),
        setting(
            "routine",
            choice("report", "hide"),
            "Whether to report expected switches, such as a heater's every morning.",
            default_is="report, but not in a table or alerts",
        ),
    ),
    "Databases": (
        Option(
            "start",
            Kind("TIME"),
            READERS,
            "Read from this time on, such as 2026-01-31T08:00.",
            only_for=DATABASES,
        ),
        Option("end", Kind("TIME"), READERS, "Read up to this time.", only_for=DATABASES),
    ),
    "Live sources": (
        Option(
            "follow",
            SWITCH,
            _RUN,
            "Keep reading a database or standard input as new rows come.",
            in_python="It reads a source to its present end. "
            "To follow one, use the command or a FleetDetector.",
        ),
        Option(
            "poll_interval",
            kinds.POSITIVE_SPAN,
            _RUN,
            f"How often --follow asks for new rows.  [default: {Options.poll_interval:g}s]",
            only_for=DATABASES,
            needs="follow",
        ),
        Option(
            "lateness",
            SPAN,
            _RUN | _PYTHON,
            "Wait this long for points that come out of order.",
            suits_frames=False,
        ),
        Option(
            "pass_through",
            SWITCH,
            _RUN,
            "Also copy line protocol from standard input to standard output, for Telegraf.",
            only_for=_STDIN,
        ),
    ),
    "Kafka": (
        Option(
            "group",
            NAME,
            _RUN,
            "Consumer group.  [default: scan-stream.TOPIC; none if events go only to a terminal]",
            only_for=KAFKA,
        ),
        Option(
            "from",
            choice("earliest", "latest"),
            _RUN,
            "Where a new group starts.  [default: earliest]",
            field="start_from",
            only_for=KAFKA,
        ),
        Option(
            "until_end",
            SWITCH,
            _RUN,
            "Stop at the current end of the topic.",
            only_for=KAFKA,
            in_python="It always stops at the present end of a topic. Leave it out.",
        ),
        Option(
            "allow_gaps",
            SWITCH,
            _RUN,
            "Warn and carry on if messages are gone, or the topic is a new one.",
            only_for=KAFKA,
        ),
        Option(
            "dead_letter",
            Kind("TOPIC"),
            _RUN,
            "Send messages that cannot be read to this topic.",
            only_for=KAFKA,
        ),
        Option(
            "kafka_config",
            FILE,
            READERS,
            "name=value client settings, such as TLS and SASL.",
            suits_frames=False,
        ),
    ),
    "Long runs": (
        Option("checkpoint", FILE, _RUN, "Save progress here, and carry on from it if it exists."),
        Option(
            "allow_restart",
            SWITCH,
            _RUN,
            "If new settings do not fit the saved history of a series, let it start afresh.",
        ),
        Option(
            "silence",
            SPAN,
            _RUN | _PYTHON | _RULE,
            "Report a series that gives no reading for this long, and its return.  [default: never]",
        ),
        Option(
            "idle_expiry",
            SPAN,
            _RUN,
            "Forget a series that sends nothing for this long; 0 for never.  "
            "[default: 7d on Kafka, else never]",
        ),
        Option(
            "max_series",
            whole(1),
            _RUN | _PYTHON,
            "Most series to hold at once.  [default: 1000000; on Kafka, 100000 per partition]",
        ),
        Option("metrics_port", whole(1, 65535, metavar="PORT"), _RUN, "Serve Prometheus metrics."),
        Option(
            "metrics_host",
            Kind("HOST"),
            _RUN,
            "Where to serve them.  [default: 127.0.0.1]",
            default="127.0.0.1",
            needs="metrics_port",
        ),
    ),
    "The statistical method (seldom needed)": (
        setting(
            "windows",
            kinds.WINDOW_SIZES,
            "Sizes of the windows that are compared, in points. Small ones see short events.",
        ),
        setting("vote", kinds.VOTE, "Share of the window sizes that must agree."),
        setting("alpha", NUMBER, "Significance level of the tests."),
        setting("n_boot", INTEGER, "Bootstrap replicates per test."),
        setting("horizon", INTEGER, "Points that one --alpha is spread over."),
        setting("metric", choice("w1", "ks"), "Wasserstein or Kolmogorov-Smirnov distance."),
        setting("seed", INTEGER, "Seed of the bootstrap."),
        Option(
            "paper",
            whole(1),
            COMMANDS,
            "Start from the published algorithm's settings for a series of N points, not from the defaults.",
            in_python="Pass settings=Settings.paper(n).",
        ),
        Option(
            "threads",
            whole(1, 1024),
            READERS,
            f"Threads to use. The result is the same.  [default: one per core, up to {_MAX_DEFAULT_THREADS}]",
            default=_usable_cores,
        ),
    ),
}
OPTIONS = {option.name: option for options in TABLE.values() for option in options}
SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))  # a few have no flag


def offered(where: Offered) -> dict[str, Option]:
    return {name: option for name, option in OPTIONS.items() if option.offered & where}
