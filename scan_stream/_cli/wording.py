"""The command spells each option as it was given: as a flag, or as a key of the settings file."""

from __future__ import annotations

import functools
import json
from collections.abc import Collection

import click
from click.core import ParameterSource

from scan_connectors.phrases import Mention, Wording, as_flag
from scan_stream._options.table import OPTIONS

_AS_TOML = functools.partial(json.dumps, ensure_ascii=False)  # they agree on text and numbers


def given_options() -> list[str]:
    """Those on the command line or at the top of its settings file."""
    return _given_by(ParameterSource.COMMANDLINE, ParameterSource.DEFAULT_MAP)


def _given_by(*sources: ParameterSource) -> list[str]:
    ctx = click.get_current_context()
    return [name for name, option in OPTIONS.items() if ctx.get_parameter_source(option.parameter) in sources]


def command_wording(*, with_rules: bool) -> Wording:
    """`with_rules` suits a message that may be about any series, and so about what a rule has set."""
    file = click.get_current_context().params["config"]
    keys = set(_given_by(ParameterSource.DEFAULT_MAP))
    if with_rules:
        keys |= {key.replace("-", "_") for table in file.tables for key in table} - set(given_options())
    return with_keys(keys, f" in {file.path}")


def with_keys(keys: Collection[str], place: str = "") -> Wording:
    """Spells these options as keys, and the others as flags."""

    def spell(mention: Mention) -> str:
        if mention.name not in keys:
            return as_flag(mention)
        value = mention.written(_AS_TOML)
        return f"{mention.name} = {value}{place}" if value else mention.name + place

    return Wording(spell, is_command=True)
