"""Users' text that looks like something else stays text."""

import psycopg
import pytest

from scan_connectors.database.retry import OutageError
from scan_connectors.postgres.connection import Database
from tests.support.databases.reading import at, read
from tests.support.databases.stores import InfluxStore


def test_influx_takes_no_string_of_digits_for_a_reading(influx, caplog):
    store, seconds = InfluxStore(influx), [0, 14 * 86_400, 400 * 86_400]
    for second, value in zip(seconds, ["1", '"404"', "3"], strict=True):
        stamp = int(at(second).timestamp()) * 10**9
        influx.write(store.database, [f"readings,sensor=a value={value} {stamp}"])
    assert read(store.location, store.options()) == [(0, "a", 1), (seconds[2], "a", 3)]
    assert "holds strings" in caplog.text


def test_a_postgres_that_is_down_is_waited_for_whatever_its_socket_is_called(tmp_path):
    with pytest.raises(OutageError):
        Database(f"postgresql:///plant?host={tmp_path}/passwords").rows("SELECT 1")


def test_and_whatever_its_host_is_called(monkeypatch):
    def connect(**_):
        raise psycopg.OperationalError("failed to resolve host 'authentication-db': Temporary failure")

    monkeypatch.setattr(psycopg, "connect", connect)
    with pytest.raises(OutageError):
        Database("postgresql://authentication-db/plant").rows("SELECT 1")
