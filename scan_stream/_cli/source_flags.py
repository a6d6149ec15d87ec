"""Flags as the `Options` of a connector, for every command that takes a SOURCE."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from scan_connectors.options import Options
from scan_stream._fleet.tuning import Tuning


def options_from(flags: Mapping[str, Any], tuning: Tuning) -> Options:
    names = [field.name for field in dataclasses.fields(Options)]
    options = Options(**{name: flags[name] for name in names if flags.get(name) is not None})
    # Whoever has a rule for counters needs no advice on them.
    transforms = {each.settings.transform for each in tuning.treatments()} - {"none"}
    return dataclasses.replace(
        options, transform=min(transforms, default=options.transform), silence=bool(tuning.silences)
    )
