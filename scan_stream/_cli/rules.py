"""The [[series]] tables of a --config file, checked and turned into rules."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import click

from scan_connectors.errors import UsageError
from scan_connectors.phrases import Mention, spelled
from scan_stream._cli import config, detector_flags
from scan_stream._cli.wording import with_keys
from scan_stream._fleet.tuning import Rule, Tuning
from scan_stream._options.option import Offered
from scan_stream._options.table import offered
from scan_stream._settings import Settings

# Each takes a few bytes of the note beside a Kafka offset, which brokers limit to 4,096.
MOST_SILENCES = 64


def tuning_from(flags: Mapping[str, Any]) -> Tuning:
    settings, file = detector_flags.settings_from(flags), flags["config"]
    rules = [
        _rule(table, settings, f"[[series]] number {number} of {file.path}", paper=flags["paper"] is not None)
        for number, table in enumerate(file.tables, 1)
    ]
    tuning = Tuning(settings, rules, flags.get("silence") or 0.0)
    if len(tuning.silences) > MOST_SILENCES:
        raise UsageError(
            f"{file.path} has more than {MOST_SILENCES} lengths of silence. Let rules share them."
        )
    return tuning


def _rule(table: Mapping[str, Any], settings: Settings, where: str, *, paper: bool) -> Rule:
    own = offered(Offered.RULE)
    others = config.options_by_key(click.get_current_context()).keys() - own
    for key in table:
        if (name := key.replace("-", "_")) in others:
            raise UsageError.of(
                "{} in {} can only be set for the whole run. Move it above the first [[series]].",
                Mention(name, words=key),
                where,
            )
    given = dict(config.keys_of(table, [*own, "match", "ignore"], where))
    patterns = _patterns(given.pop("match", None), where)
    if not given:
        raise UsageError(f"{where} changes nothing. Give it a setting, or ignore = true.")
    ignore = {"ignore": given.pop("ignore")} if "ignore" in given else {}
    if not all(isinstance(value, bool) for value in ignore.values()):
        raise UsageError(f"ignore in {where} must be true or false, without quotes.")
    changes = {
        key: config.convert(own[key], value, config.key_in(key, where)) for key, value in given.items()
    }
    chosen = detector_flags.chosen_in(changes)
    try:
        if paper:
            detector_flags.refuse_idle_with_paper(chosen)
        checked = dataclasses.replace(settings, **chosen)
    except ValueError as error:
        raise UsageError.of("In {}: {}", where, spelled(error, with_keys(own))) from None
    return Rule(patterns, changes | {name: getattr(checked, name) for name in chosen} | ignore)


def _patterns(match: Any, where: str) -> tuple[str, ...]:
    patterns = match if isinstance(match, list) else [match]
    if not patterns or not all(isinstance(pattern, str) and pattern for pattern in patterns):
        raise UsageError(f'{where} needs match = "PATTERN", such as "fan-*", or a list of patterns.')
    return tuple(patterns)
