"""How each series is watched: the run's settings, and the rules that give some series their own."""

from __future__ import annotations

import dataclasses
import fnmatch
import functools
import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scan_connectors.errors import UsageError
from scan_stream._errors import in_names
from scan_stream._settings import Settings, differences, from_dict, to_dict
from scan_stream.views._choice import custom_in, from_names, to_names
from scan_stream.views._interface import View

log = logging.getLogger(__name__)

_MOST_REMEMBERED = 2**17  # names; an ignored series is asked about in every batch


class Treatment(NamedTuple):
    settings: Settings
    silence: float = 0.0  # seconds without a reading that make a series silent; 0 for never
    ignore: bool = False


@dataclass(frozen=True)
class Rule:
    patterns: Sequence[str]
    changes: Mapping[str, Any]  # fields of `Settings` and of `Treatment`

    def matches(self, series: str) -> bool:
        """A pattern may match the whole name or some of its parts, so "fan-1" takes in "fan-1/rpm"."""
        return self._expression.fullmatch(series) is not None

    @functools.cached_property
    def _expression(self) -> re.Pattern[str]:
        places = ("{}", "*/{}", "{}/*", "*/{}/*")
        return re.compile("|".join(fnmatch.translate(at.format(p)) for p in self.patterns for at in places))

    def __str__(self) -> str:
        return ", ".join(map(repr, self.patterns))


class Tuning:
    def __init__(self, settings: Settings, rules: Iterable[Rule] = (), silence: float = 0.0) -> None:
        self.settings, self.rules, self.silence = settings, tuple(rules), silence
        self._unmatched = set(range(len(self.rules)))  # by any series that was asked about
        self.of = functools.lru_cache(_MOST_REMEMBERED)(self._of)
        self._under = functools.cache(self._apply)

    def _of(self, series: str) -> Treatment:
        matched = tuple(number for number, rule in enumerate(self.rules) if rule.matches(series))
        self._unmatched.difference_update(matched)
        try:
            return self._under(matched)
        except ValueError as error:
            rules = " and ".join(str(self.rules[number]) for number in matched)
            raise UsageError.of(
                "The rules for {} do not go together for {!r}: {}", rules, series, in_names(error)
            ) from None

    def _apply(self, matched: tuple[int, ...]) -> Treatment:
        """A later rule wins where two set the same thing."""
        changes = {name: value for number in matched for name, value in self.rules[number].changes.items()}
        silence, ignore = changes.pop("silence", self.silence), changes.pop("ignore", False)
        return Treatment(dataclasses.replace(self.settings, **changes), silence, ignore)

    def treatments(self) -> list[Treatment]:
        """That of a series which no rule matches, and then that of each rule alone."""
        return [self._under(()), *(self._under((number,)) for number in range(len(self.rules)))]

    @functools.cached_property
    def silences(self) -> set[float]:
        return {treatment.silence for treatment in self.treatments()} - {0.0}

    @property
    def custom_views(self) -> list[View]:
        return [view for each in self.treatments() for view in custom_in(each.settings.views)]

    def warn_of_idle_rules(self) -> None:
        if self._unmatched and self.of.cache_info().misses:
            idle = "; ".join(str(self.rules[number]) for number in sorted(self._unmatched))
            log.warning("No series so far matches %s. Check the names that its events have.", idle)

    def to_json(self) -> dict[str, Any]:
        rules = [{"match": list(rule.patterns), **_plain(rule.changes)} for rule in self.rules]
        return {"settings": to_dict(self.settings), "rules": rules, "silence": self.silence}

    def as_stored(self, header: Mapping[str, Any]) -> Tuning:
        """The tuning that a state was saved under. What its release did not have is taken from this one."""
        stored = header["settings"]
        rules = [
            Rule(rule["match"], self._with_views(_without(rule, ["match"])))
            for rule in header.get("rules", ())
        ]
        if "views" not in stored:  # version 1, which had no rules: ours apply to the settings that it lacked
            known = [*stored, *Treatment._fields]
            rules = [Rule(rule.patterns, _without(rule.changes, known)) for rule in self.rules]
        saved = Tuning(from_dict(stored, self.settings), rules, header.get("silence", 0.0))
        return self if saved.to_json() == self.to_json() else saved

    def _with_views(self, changes: dict[str, Any]) -> dict[str, Any]:
        """A stored rule only names a user's view."""
        return (
            changes | {"views": from_names(changes["views"], self.custom_views)}
            if "views" in changes
            else changes
        )

    def changes_from(self, old: Tuning) -> str:
        """For the log: "min_score was 4.0, is now 5.0; the rules have changed"."""
        parts = [differences(old.settings, self.settings)]
        if old.silence != self.silence:
            was, now = (f"{span:g}s" if span else "off" for span in (old.silence, self.silence))
            parts.append(f"silence was {was}, is now {now}")
        if old.to_json()["rules"] != self.to_json()["rules"]:
            parts.append("the rules have changed")
        return "; ".join(filter(None, parts))


def _plain(changes: Mapping[str, Any]) -> dict[str, Any]:
    plain = {name: list(value) if isinstance(value, tuple) else value for name, value in changes.items()}
    return plain | {"views": to_names(plain["views"])} if "views" in plain else plain


def _without(fields: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in names}
