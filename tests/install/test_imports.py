"""Nothing heavy is loaded before it is needed."""

import subprocess
import sys

import pytest

OPTIONAL = {"river", "kafka", "matplotlib", "pyspark", "psycopg", "urllib3", "prometheus_client"}
OPTIONAL |= {"fastavro", "google.protobuf", "python_calamine", "bokeh"}
HEAVY = OPTIONAL | {"numba", "numpy", "pyarrow", "rich"}
_REPORT = """
import atexit, sys
atexit.register(lambda: print(*(name for name, module in sys.modules.items() if module), file=sys.stderr))
"""


def loaded_by(code, *arguments):
    command = [sys.executable, "-W", "error", "-c", _REPORT + code, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    modules = set(done.stderr.splitlines()[-1].split())
    assert "scan_stream" in modules
    return modules


def test_importing_the_package():
    assert not loaded_by("import scan_stream") & HEAVY


def test_every_public_name():
    assert not loaded_by("from scan_stream import *; detect([0.0] * 100)") & OPTIONAL


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["plot", "--help"], ["--version"]])
def test_help(arguments):
    assert not loaded_by("from scan_stream._cli import main; main()", *arguments) & HEAVY


def test_replay():
    assert not loaded_by("from scan_stream._cli import main; main()", "demo") & (OPTIONAL | {"pandas"})


def test_only_the_views_in_use():
    loaded = loaded_by(
        "import scan_stream as ss; ss.detect([0.0] * 100, ss.Settings(views=['level', 'rate']))"
    )
    assert {name.split(".")[2] for name in loaded if name.endswith(".kernels") and "views" in name} == {
        "_rate"
    }
