"""What holds for every test. `make test-slow` runs those that are marked slow, and `make test` the others."""

import gc
import sys

import pytest
from hypothesis import HealthCheck, settings

# Each starts a server, or needs a program that the dev extra does not bring.
SLOW_FIXTURES = {"postgres", "timescale", "influx", "prometheus", "victoria", "alertmanager", "moto"}
SLOW_FIXTURES |= {"modern", "apache", "mock", "spark", "certificate"}
# These have the files that take minutes. Begun last, one of them would keep a run going on a single worker.
FIRST_FOLDERS = {"engine", "install", "kafka", "spark"}


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: needs a server or another program, or takes long")
    # By default an example that takes 200 ms fails, as any may on a busy machine.
    untimed = settings(deadline=None, suppress_health_check=[HealthCheck.too_slow])
    settings.register_profile("untimed", untimed)
    settings.load_profile("untimed")


def _fixtures_of(item):
    """With those that a parameter names, for `request.getfixturevalue`."""
    names = set(item.fixturenames)
    if "request" in names and hasattr(item, "callspec"):
        names |= {value for value in item.callspec.params.values() if isinstance(value, str)}
    return names


def pytest_itemcollected(item):
    if _fixtures_of(item) & SLOW_FIXTURES:
        item.add_marker(pytest.mark.slow)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name not in FIRST_FOLDERS)


def _refuse_to_start(server):
    pytest.fail(
        f"Only a slow test may start {type(server).__name__}. "
        "Mark the test with pytest.mark.slow, or add its fixture to SLOW_FIXTURES in tests/conftest.py."
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A test that is on the wrong side fails for its author, who has the server, and not for the next one."""
    servers = sys.modules.get("tests.support.databases.servers")  # importing it would take the clients
    with pytest.MonkeyPatch.context() as patch:
        if servers and not item.get_closest_marker("slow"):
            patch.setattr(servers.Server, "__enter__", _refuse_to_start)
        return (yield)


@pytest.fixture(scope="module", autouse=True)
def _collect_garbage():
    """What a file leaves unclosed is reported in that file, and not in whichever test the collector picks."""
    gc.freeze()  # or each collection would walk all of numba and all the collected tests
    yield
    gc.collect()
