"""Zones that are offsets, and views of text, read alike with every release of pyarrow."""

from datetime import datetime

import pyarrow as pa
import pytest

from scan_connectors.columns.numbers import plain
from scan_connectors.support.zones import as_strings, local_times


@pytest.mark.parametrize(("offset", "zone"), [("-03:30", "America/St_Johns"), ("+05:30", "Asia/Kolkata")])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_an_offset_is_read_as_a_named_zone_with_that_offset(offset, zone, unit):
    by_offset, by_name = (
        pa.array([None, datetime(2026, 1, 1), None], pa.timestamp(unit, each))[1:] for each in (offset, zone)
    )
    assert local_times(by_offset) == local_times(by_name)
    assert as_strings(by_offset) == by_name.cast(pa.string())


@pytest.mark.parametrize("kind", [pa.string_view(), pa.binary_view()])
def test_views_become_plain_text(kind):
    assert plain(pa.array(["é", "", None], kind)) == pa.array(["é", "", None])
