"""What the user is told of how records are read. None of it affects the points."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any

from scan_connectors.columns.kinds import FEW
from scan_connectors.columns.numbers import number_in
from scan_connectors.columns.records.layout import MESSAGE_KEY, Layout
from scan_connectors.columns.records.naming import SELF_NAMING, key_text
from scan_connectors.columns.roles import announce, shown
from scan_connectors.formats.envelopes import Envelope
from scan_connectors.phrases import CommandOnly, Mention, Phrase

log = logging.getLogger(__name__)

_REMEMBERED = 100_000  # series; bounds memory when keys never repeat
_IN_NEW_GROUP = CommandOnly(Phrase(" with a new {--group}"))


class RecordNotices:
    def __init__(self, where: str | None, *, on_topic: bool) -> None:
        """With no `where`, nothing is said."""
        self.where = where or ""
        self._on_topic = on_topic
        self._announced = where is None
        self._warned: set[str] | None = None if where is None else set()
        # Ordered sets of fields.
        self._roles: dict[str, dict[str, None]] = {role: {} for role in ("all", "time", "keys", "values")}
        self._envelopes: dict[str, None] = {}
        self._labels: dict[str, dict[str, Any]] = {}
        self._texts: dict[str, set[str]] = {}

    def chosen(self, envelope: Envelope, layout: Layout, fields: Sequence[str], *, own_names: bool) -> None:
        if self._announced:
            return
        keys: Sequence[str] = layout.keys
        if own_names and envelope.kind in SELF_NAMING:
            keys = [
                n
                for n in fields
                if n == "n" or n.removeprefix(envelope.outside).startswith(("name", "tags."))
            ]
        inside = [name for name in fields if name.startswith(envelope.root)]
        for role, names in (("all", inside), ("time", layout.time), ("keys", keys)):
            self._roles[role].update(dict.fromkeys(names))
        self._envelopes.update({envelope.kind: None} if envelope.kind else {})

    def watched(self, field: str) -> None:
        if not self._announced:
            self._roles["values"][field] = None

    def announce(self) -> None:
        if self._announced:
            return
        self._announced = True
        fields, time, keys, values = (list(names) for names in self._roles.values())
        announce(
            self.where + "".join(f" as {kind}" for kind in self._envelopes),
            "the record's timestamp" if self._on_topic and not time else shown(time),
            shown(keys).replace(repr(MESSAGE_KEY), "the message key"),
            shown(values),
            shown([name for name in fields if name not in (*time, *keys, *values)]),
        )

    def watch_spare(self, layout: Layout, field: str, series: Sequence[str], labels: Sequence[Any]) -> None:
        """A field that is named like a key may vary, though it did not in the first records."""
        firsts = self._labels.setdefault(field, {})
        if len(firsts) >= _REMEMBERED or list(map(firsts.setdefault, series, labels)) == list(labels):
            return
        name, label = next((n, cell) for n, cell in zip(series, labels, strict=True) if firsts[n] != cell)
        both = f"{key_text(firsts[name])[:40]!r} and {key_text(label)[:40]!r}"
        self.warn_of_mixing(f"{name!r} has {both} in {field!r}", layout.keys, [field])

    def watch_text(self, field: str, cells: Sequence[Any], watched: Sequence[str]) -> None:
        """Readings in quotes are watched only if the first records have some."""
        if len(self._texts) >= _REMEMBERED or len(seen := self._texts.setdefault(field, set())) > FEW:
            return
        seen.update(cell for cell in cells if type(cell) is str and "." in cell)
        if len(seen) > FEW and all(number_in(text) is not None for text in seen):
            values = Mention("value", [*watched, field])
            self.warn(
                field,
                Phrase("{!r} has numbers as text, and is not watched. To watch it, pass {}", field, values),
            )

    def warn_of_mixing(self, fact: str, keys: Sequence[str], more: Sequence[str]) -> None:
        fuller = Mention("key", [*keys, *more])
        self.warn(" ".join(more), Phrase("{}. If that mixes sensors, pass {}", fact, fuller))

    def warn(self, subject: str, message: str) -> None:
        if self._warned is not None and subject not in self._warned:
            self._warned.add(subject)
            log.warning("In %s, %s%s.", self.where, message, _IN_NEW_GROUP if self._on_topic else "")
