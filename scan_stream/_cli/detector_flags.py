"""Flags as `Settings`, for every command that runs the detector."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import click

from scan_connectors.phrases import Mention, Phrase, spelled
from scan_stream._cli.wording import command_wording
from scan_stream._options.table import SETTINGS
from scan_stream._settings import Settings


def chosen_in(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `Settings` that these flags give."""
    chosen = {name: flags[name] for name in SETTINGS if flags.get(name) is not None}
    return chosen | ({"period": None} if chosen.get("period") == "none" else {})


def settings_from(flags: Mapping[str, Any]) -> Settings:
    chosen = chosen_in(flags)
    try:
        if flags.get("paper") is None:
            return Settings(**chosen)
        refuse_idle_with_paper(chosen)
        # The paper draws its window sizes at random, so the seed shapes the preset too.
        seed = {"seed": chosen["seed"]} if "seed" in chosen else {}
        return dataclasses.replace(Settings.paper(flags["paper"], **seed), **chosen)
    except ValueError as error:
        raise click.UsageError(spelled(error, command_wording(with_rules=False))) from None


def refuse_idle_with_paper(chosen: Mapping[str, Any]) -> None:
    if "min_score" in chosen:
        raise ValueError(Phrase("{--min-score} does nothing with {--paper}, which has no dependence check."))
    for name, as_in_paper in (("views", ("level",)), ("period", None), ("timezone", None)):
        if chosen.get(name, as_in_paper) != as_in_paper:
            raise ValueError(
                Phrase("{} does nothing with {--paper}, which has the level view alone.", Mention(name))
            )
