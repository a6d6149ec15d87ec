"""Refuse an option that would do nothing, so that nobody believes it did."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from scan_connectors.errors import UsageError
from scan_connectors.outputs.layout import is_stream
from scan_connectors.phrases import Mention
from scan_connectors.registry import SOURCES, scheme_of
from scan_stream._options.table import DATABASES, KAFKA, OPTIONS


def refuse_idle_flags_of_frame(given: Collection[str]) -> None:
    """A frame has typed columns and is sorted, so only what suits every source applies to it."""
    for name in given:
        if OPTIONS[name].only_for or not OPTIONS[name].suits_frames:
            raise UsageError.of("{} does not apply to a frame. Leave it out.", Mention(name))


def refuse_idle_flags(given: Collection[str], source: str, sinks: Sequence[str] = ()) -> None:
    """`given` holds the names of options."""
    scheme = scheme_of(source)
    if scheme not in SOURCES:
        return  # the registry has the better message
    for name in given:
        sources, needs = OPTIONS[name].only_for, OPTIONS[name].needs
        if sources and scheme not in sources.schemes:
            raise UsageError.of("{} applies only to {}. Leave it out.", Mention(name), sources.called)
        if needs and needs not in given:
            raise UsageError.of(
                "{} does nothing without {}. Add that, or leave it out.", Mention(name), Mention(needs)
            )
    if "follow" in given and scheme not in DATABASES.schemes and (scheme or not is_stream(source)):
        raise UsageError.of("{--follow} applies only to database sources and standard input. Leave it out.")
    if "allow_restart" in given and "checkpoint" not in given and scheme not in KAFKA.schemes:
        raise UsageError.of(
            "{--allow-restart} applies only to saved state: a Kafka group, or {--checkpoint}."
        )
    if "kafka_config" in given and not KAFKA.schemes & {scheme, *map(scheme_of, sinks)}:
        raise UsageError.of("{--kafka-config} applies only to kafka:// sources and sinks. Leave it out.")
