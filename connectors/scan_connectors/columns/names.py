"""What a column's name suggests, and matching names as users type them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable

# Patterns for names, matched whole against the output of `words`.
_UNIT = r"( (s|sec|secs|seconds|ms|millis|us|ns|min|h|utc|gmt|local|unix|epoch))*"
TIME_NAME = re.compile(
    rf"((event|unix|epoch|elapsed) )?(time|time ?stamp|ts|date ?time|date|epoch|unix|t|elapsed|zeit){_UNIT}"
)
# Too loose to make a column the time, unless its cells agree.
TIME_HINT = re.compile(r"(.* )?(at|when|dt|ts|utc|time|date|\w*stamp|epoch|millis|micros|seen)( .*)?")
ELAPSED_NAME = re.compile(rf"(up ?time|millis|micros|ticks){_UNIT}")  # the time, if nothing else is
# What may be as large as an epoch, and rise as steadily.
TOTAL_NAME = re.compile(
    r"(.* )?(id|\w*bytes?|octets|packets|count\w*|total|sum|size|used|free|energy|k?wh|cpu)( .*)?"
)
CALENDAR_NAME = re.compile(r"year|month|day|hour|minute|week|date|dt|ds|yyyy|mm|dd|hh")
# What counts the rows within one tick of a coarse clock.
SUBSECOND_NAME = re.compile(r"(.* )?(ms|us|ns|\w*sec(ond)?s?|millis|micros|nanos|frac\w*|sample|tick)( .*)?")
_THINGS = (
    "sensor|device|series|key|host|hostname|machine|station|channel|tag|metric|name|symbol|ticker|site|"
    "location|node|instance|asset|meter|probe|measurement|variable|signal|field|entity|server|parameter"
)
KEY_NAME = re.compile(rf"({_THINGS})( ?(id|name|key|code|no|number))?|.* ({_THINGS}) (id|name)")
BARE_KEY_NAME = re.compile(_THINGS)  # "sensor" may head its readings, which "sensor id" never does
ID_NAME = re.compile(r"(.* )?(id|uuid|guid)")
ROW_NUMBER_NAME = re.compile(r"|index|idx|row|row number|seq|sequence|unnamed \d+|index level \d+")
REMARK_NAME = re.compile(
    r"(.* )?(remarks?|comments?|notes?|description|message|status|state|quality|units?|uom|tz|time ?zone)"
)


def words(name: str) -> str:
    """A name without its letter case and punctuation: "sensorId" and "SENSOR_ID" give "sensor id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def leaf_words(path: str) -> str:
    """The words of a nested field's own name: "at.sensorId" gives "sensor id"."""
    return words(path.rpartition(".")[2])


def listed(names: Iterable[str], most: int = 30) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:80]) for name in names[:most]) + more


def find_column(wanted: str, names: Collection[str]) -> str | None:
    """The column of this name or, failing that, the only one that differs in case and punctuation alone."""
    if wanted in names:
        return wanted
    for fold in (str.casefold, lambda name: words(name).replace(" ", "")):
        target = fold(wanted)
        alike = [name for name in names if fold(name) == target]
        if len(alike) == 1 and target:
            return alike[0]
    return None
