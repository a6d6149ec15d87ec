from types import SimpleNamespace

import pytest

from scan_connectors.database import retry
from tests.databases.boards import InfluxBoard, PostgresBoard
from tests.support.databases.fixtures import influx, postgres, prometheus, victoria  # noqa: F401
from tests.support.databases.stores import InfluxStore, PostgresStore, PrometheusStore, new_name

STORES = {
    "postgres": PostgresStore,
    "influx": InfluxStore,
    "prometheus": PrometheusStore,
    "victoria": PrometheusStore,
}


@pytest.fixture(params=list(STORES))
def store(request):
    """An empty store on each system in turn."""
    return STORES[request.param](request.getfixturevalue(request.param))


@pytest.fixture(params=["postgres", "influx"])
def board(request):
    kind = {"postgres": PostgresBoard, "influx": InfluxBoard}[request.param]
    return kind(request.getfixturevalue(request.param))


@pytest.fixture
def role(postgres, monkeypatch):  # noqa: F811
    """A PostgreSQL login with no privileges."""
    name = new_name()
    postgres.sql(f"CREATE ROLE {name} LOGIN PASSWORD 'word'")
    monkeypatch.setenv("PGPASSWORD", "word")
    return SimpleNamespace(name=name, url=f"postgresql://{name}@{postgres.address}/postgres")


@pytest.fixture(autouse=True)
def _own_credentials_and_short_waits(monkeypatch):
    for system in ("INFLUX", "PROMETHEUS"):
        for name in ("TOKEN", "USERNAME", "PASSWORD", "HEADERS"):
            monkeypatch.delenv(f"{system}_{name}", raising=False)
    monkeypatch.setattr(retry, "LONGEST_DELAY", 0.25)
