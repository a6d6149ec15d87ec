import json
import logging

import pytest

from tests.files.conftest import write  # noqa: F401
from tests.support.files import read
from tests.support.ways import on_topic, piped


@pytest.fixture(autouse=True)
def _announcements(caplog):
    caplog.set_level(logging.INFO, "scan_connectors")


@pytest.fixture
def warnings(caplog):
    return lambda: [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.fixture(params=["file", "pipe"])
def text(request, write, monkeypatch):  # noqa: F811
    """Read text as a file, and then as a pipe."""
    if request.param == "file":
        return lambda data, **options: read(write("log", data), **options)
    return lambda data, **options: piped(monkeypatch, data, **options)


@pytest.fixture(params=["file", "pipe", "topic"])
def records(request, write, monkeypatch):  # noqa: F811
    """Read JSON values as the lines of a file and of a pipe, and as messages without keys."""

    def records(values, /, **options):
        lines = "".join(json.dumps(value) + "\n" for value in values)
        if request.param == "file":
            return read(write("log.jsonl", lines), **options)
        return (
            piped(monkeypatch, lines, **options) if request.param == "pipe" else on_topic(values, **options)
        )

    return records
