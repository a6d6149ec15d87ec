"""The files in examples/deploy, as far as they can be run without systemd or a container."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import urllib3

from tests.support.brokers import messages_of, modern  # noqa: F401
from tests.support.databases.fixtures import missing
from tests.support.databases.servers import MissingServerError, free_port, program
from tests.support.jobs import Job
from tests.support.runs import readings

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[2] / "examples" / "deploy"


def output_of(name, package, *arguments):
    try:
        command = [program(name, package), *arguments]
    except MissingServerError as error:
        missing(str(error))
    done = subprocess.run(command, cwd=DEPLOY, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout


def test_systemd_has_no_complaint_about_the_unit(tmp_path):
    unit = tmp_path / "scan-stream.service"
    # It insists that the program exists.
    unit.write_text(
        (DEPLOY / unit.name).read_text().replace("/opt/scan-stream/bin/scan-stream", sys.executable)
    )
    assert unit.name not in output_of("systemd-analyze", "systemd", "verify", unit)


def test_each_rule_is_valid_and_fires_in_the_rules_own_tests():
    assert "SUCCESS" in output_of("promtool", "prometheus", "check", "rules", "rules.yml")
    assert "SUCCESS" in output_of("promtool", "prometheus", "test", "rules", "rules_test.yml")
    fired = re.findall(r'alertname="(\w+)"', (DEPLOY / "rules_test.yml").read_text())
    assert set(re.findall(r"alert: (\w+)", (DEPLOY / "rules.yml").read_text())) == set(fired)


def test_a_worker_serves_each_metric_that_the_rules_name(modern, tmp_path):  # noqa: F811
    job, port = Job(modern, tmp_path), free_port()
    job.produce(messages_of(readings(length=100)))
    try:
        job.catch_up(job.start("--metrics-port", port))
        page = urllib3.request("GET", f"http://127.0.0.1:{port}/metrics").data.decode()
    finally:
        job.close()
    named = set(re.findall(r"\b(?:scan_stream|process)_\w+", (DEPLOY / "rules.yml").read_text()))
    assert len(named) >= 8
    assert named <= set(re.findall(r"^# TYPE (\w+)", page, re.MULTILINE))


def test_the_commands_of_the_compile_script_run(tmp_path):
    """With the kernels of the test run: an empty cache would take minutes."""
    command, calls = tmp_path / "scan-stream", tmp_path / "calls"
    command.write_text(
        f'#!/bin/sh\necho "$@" >> {calls}\nexec env -u NUMBA_CACHE_DIR {sys.executable} -m scan_stream "$@"\n'
    )
    command.chmod(0o755)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(["sh", DEPLOY / "compile.sh", command], env=environment, check=True)
    assert "--lateness" in calls.read_text()
