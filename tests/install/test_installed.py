"""The package as a user gets it: built, installed into a new environment, and run outside the checkout.

These tests download the dependencies and compile from nothing, so they run only in CI or when
SCAN_STREAM_TEST_INSTALL=1.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        os.environ.get("CI") != "true" and not os.environ.get("SCAN_STREAM_TEST_INSTALL"),
        reason="needs a package index: set SCAN_STREAM_TEST_INSTALL=1",
    ),
]

ROOT = Path(__file__).parents[2]
PACKAGES = {"scan_stream": ".", "scan_core": "core", "scan_connectors": "connectors"}
# On Python 3.11, importing kafka-python calls two deprecated functions of importlib.resources.
WARNINGS = "error,ignore:read_text is deprecated,ignore:open_text is deprecated"


def check(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


class Installation:
    def __init__(self, folder, requirement):
        self.folder = folder
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "NUMBA_"))}
        check(sys.executable, "-m", "venv", folder / "venv")
        check(folder / "venv/bin/pip", "install", "--no-compile", requirement, env=self.environment)
        [self.packages] = folder.glob("venv/lib/*/site-packages")

    def run(self, *arguments, **variables):
        command = [self.folder / "venv/bin/scan-stream", *arguments]
        environment = {**self.environment, "PYTHONWARNINGS": WARNINGS, **variables}
        return subprocess.run(command, capture_output=True, text=True, cwd=self.folder, env=environment)

    def check_demo(self, **variables):
        done = self.run("demo", "--save", "sensors.parquet", **variables)
        assert done.returncode == 0, done.stderr
        assert "Found 7 of 7 changes." in done.stdout
        assert "Compiling" in done.stderr

    def check_replay(self):
        done = self.run("run", "sensors.parquet")
        assert done.returncode == 0, done.stderr
        assert "line-pressure" in {json.loads(line)["series"] for line in done.stdout.splitlines()}
        return done


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    check(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # the sdist, and from it the wheel
    return folder


@pytest.fixture(scope="module")
def from_wheel(built, tmp_path_factory):
    [wheel] = built.glob("*.whl")
    return Installation(tmp_path_factory.mktemp("wheel"), wheel)


def test_sdist_holds_no_junk(built):
    [sdist] = built.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        paths = [Path(*Path(name).parts[1:]) for name in archive.getnames()]
    expected = {"scan_stream", "core", "connectors", "tests", "examples", "benchmarks", "docs"}
    expected |= {"pyproject.toml", "README.md", "LICENSE", "Makefile", "PKG-INFO", ".gitignore"}
    assert {path.parts[0] for path in paths} == expected
    assert [path for path in paths if path.suffix in (".pyc", ".nbi", ".nbc", ".log", ".orig")] == []
    assert sdist.stat().st_size < 3_000_000


def test_wheel_holds_the_three_typed_packages_and_nothing_else(built):
    [wheel] = built.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    sources = {
        path.relative_to(ROOT / parent).as_posix()
        for package, parent in PACKAGES.items()
        for path in (ROOT / parent / package).rglob("*.*")
        if "__pycache__" not in path.parts
    }
    assert shipped == sources
    assert {f"{package}/py.typed" for package in PACKAGES} <= shipped


def test_wheel_runs_and_compiles_only_once(from_wheel):
    from_wheel.check_demo()
    assert "Compiling" not in from_wheel.check_replay().stderr


@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        # No connection is made: the client library is missing.
        ("postgres", ["run", "postgresql://127.0.0.1:9/db?table=t"]),
        ("influxdb", ["run", "influxdb://127.0.0.1:9/db?measurement=m"]),
        ("prometheus", ["run", "prometheus://127.0.0.1:9?query=up", "--start", "2026-01-01"]),
        ("avro", ["run", "kafka://127.0.0.1:9/t", "--schema", "tiny.avsc"]),
        ("protobuf", ["run", "kafka://127.0.0.1:9/t", "--schema", "tiny.proto"]),
        ("excel", ["run", "tiny.xls"]),
        ("metrics", ["run", "tiny.csv", "--metrics-port", "9464"]),
        ("plot", ["plot", "tiny.csv", "--out", "tiny.png"]),
    ],
)
def test_missing_extra_is_named(from_wheel, extra, arguments):
    (from_wheel.folder / "tiny.csv").write_text("value\n1\n2\n")
    for name in ("tiny.avsc", "tiny.proto", "tiny.xls"):
        (from_wheel.folder / name).write_bytes(b"\xd0\xcf\x11\xe0")  # as an .xls file begins
    done = from_wheel.run(*arguments)
    assert done.returncode == 2
    assert f"'{extra}' extra" in done.stderr


@pytest.mark.parametrize(
    ("extra", "call"), [("plot", "series(None)"), ("spark", "detect_changes(None, time='t', value='v')")]
)
def test_missing_extra_is_named_in_python(from_wheel, extra, call):
    command = [
        from_wheel.folder / "venv/bin/python",
        "-c",
        f"from scan_stream import {extra}; {extra}.{call}",
    ]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=from_wheel.folder, env=from_wheel.environment
    )
    assert f"'{extra}' extra" in done.stderr.splitlines()[-1]


def test_git_url_runs_even_where_no_cache_can_be_written(tmp_path):
    # A repository of today's files, so that the test needs no history and sees uncommitted work.
    repository = tmp_path / "repository"
    litter = shutil.ignore_patterns(".git", ".venv", ".*cache", ".hypothesis", "__pycache__")
    shutil.copytree(ROOT, repository, ignore=litter)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "Test"]):
        check(*git, *step)
    installation = Installation(tmp_path, f"git+{repository.as_uri()}")

    # Permissions do not stop root, but a file in the place of each folder stops everyone.
    for package in PACKAGES:
        for module in (installation.packages / package).rglob("__init__.py"):
            module.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    installation.check_demo(HOME=str(home), XDG_CACHE_HOME=str(home))
    assert not list(tmp_path.rglob("*.nbi"))

    # All kernels are cached alike, so a small one shows that the remedy works.
    remedy = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    call = "from numpy import ones; from scan_core.numerics import arrays; arrays.dot(ones(16), ones(16))"
    check(tmp_path / "venv/bin/python", "-c", call, cwd=tmp_path, env=installation.environment | remedy)
    assert list((tmp_path / "cache").rglob("*.nbi"))
