import pytest

from scan_connectors.database import retry
from tests.support.databases.fixtures import influx, postgres, prometheus, victoria  # noqa: F401
from tests.support.databases.stores import InfluxStore, PostgresStore, PrometheusStore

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


@pytest.fixture(autouse=True)
def _own_credentials_and_short_waits(monkeypatch):
    for system in ("INFLUX", "PROMETHEUS"):
        for name in ("TOKEN", "USERNAME", "PASSWORD", "HEADERS"):
            monkeypatch.delenv(f"{system}_{name}", raising=False)
    monkeypatch.setattr(retry, "LONGEST_DELAY", 0.25)
