"""`--pass-through` copies lines whatever the detector is doing."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from tests.support.cli import TIMEOUT, scan_stream

pytestmark = pytest.mark.slow

RUN = ["run", "-", "--format=line-protocol"]
# The real command, but its detector takes no point until a pipe is closed. It may pose as the compiler.
HELD = """
import contextlib, os, select, sys
from numba.core import event
from scan_connectors.files import relay
from scan_stream._cli import main
from scan_stream._run.partitions import Partitions

gate, relay.BACKLOG_BYTES, compiling = map(int, os.environ["HELD"].split())
feed = Partitions.feed

def held(self, batch):
    if len(batch.values) and not select.select([gate], [], [], 0)[0]:
        with event.trigger_event("numba:compile") if compiling else contextlib.nullcontext():
            print("held", file=sys.stderr, flush=True)
            while not select.select([gate], [], [], 0.05)[0]:
                pass
    return feed(self, batch)

Partitions.feed = held
main()
"""


def readings(count, series=1):
    return [
        f"pump,n={n} value={8 * (i // 500 % 2) + i * 7 % 5 / 5} {10**18 + i * 10**9}\n"
        for i in range(count)
        for n in range(series)
    ]


def split(lines):
    """The copied lines, and the events."""
    events = [line for line in lines if line.startswith("scan_changes")]
    return [line for line in lines if not line.startswith("scan_changes")], events


def events_without_copying(lines):
    return scan_stream(*RUN, input="".join(lines)).stdout.splitlines(keepends=True)


@contextmanager
def held_run(*, limit=2**28, compiling=False, unbuffered=""):
    """Gives the process, and a function that lets its detector go."""
    gate, opener = os.pipe()
    env = {**os.environ, "HELD": f"{gate} {limit} {compiling:d}", "PYTHONUNBUFFERED": unbuffered}
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-c", HELD, *RUN, "--pass-through", "-q"]
    with (
        open(gate),
        open(opener, "w") as closer,
        subprocess.Popen(command, env=env, pass_fds=[gate], text=True, **pipes) as process,
    ):
        watchdog = threading.Timer(TIMEOUT, process.kill)  # turns a hang into a failure
        watchdog.start()
        try:
            yield process, closer.close
        finally:
            watchdog.cancel()
            process.kill()


def send(process, text):
    process.stdin.write(text)
    process.stdin.flush()


def hold(process, line):
    send(process, line)
    assert process.stdout.readline() == line
    assert process.stderr.readline() == "held\n"


def send_and_end(process, lines):
    def work():
        with process.stdin:
            process.stdin.writelines(lines)

    threading.Thread(target=work, daemon=True).start()


def test_lines_flow_while_the_detector_is_held_and_their_events_follow():
    lines = readings(4000)
    with held_run() as (process, release):
        hold(process, lines[0])
        for line in lines[1:]:
            send(process, line)
            assert process.stdout.readline() == line
        process.stdin.close()
        release()
        assert process.stdout.readlines() == events_without_copying(lines) != []
        assert process.wait() == 0


def test_a_full_backlog_holds_the_input_back_and_loses_nothing():
    lines = readings(15_000)
    with held_run(limit=100_000) as (process, release):
        hold(process, lines[0])
        send_and_end(process, lines[1:])
        copied = []
        reader = threading.Thread(target=lambda: copied.extend(process.stdout))
        reader.start()
        assert "wait for the detector, which is the limit" in process.stderr.readline()
        assert sum(map(len, list(copied))) < 100_000 + 2**18  # and one read
        release()
        reader.join()
        assert split(copied) == (lines[1:], events_without_copying(lines))
        assert (process.wait(), process.stderr.read()) == (0, "")


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_events_never_land_inside_a_line(unbuffered):
    lines = readings(4000, series=15)
    with held_run(limit=2**18, unbuffered=unbuffered) as (process, release):
        release()
        send_and_end(process, lines)
        copied, events = split(process.stdout.readlines())
    assert copied == lines
    assert sorted(events) == sorted(events_without_copying(lines))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_does_not_wait_for_the_compiler_or_pass_on_half_a_line(number):
    with held_run(compiling=True) as (process, _):
        hold(process, "m x=1 1\n")
        send(process, "m x=2 2\nm x=")
        assert process.stdout.readline() == "m x=2 2\n"
        process.send_signal(number)
        assert (process.wait(), process.stdout.read(), process.stderr.read()) == (0, "", "")


def test_a_closed_output_does_not_wait_for_the_compiler():
    with held_run(compiling=True) as (process, _):
        hold(process, "m x=1 1\n")
        process.stdout.close()
        send(process, "m x=2 2\n")
        assert (process.wait(), process.stderr.read()) == (141, "")


def test_a_closed_output_ends_an_idle_run():
    with held_run() as (process, release):
        release()
        process.stdout.close()
        send(process, "m x=1 1\n")
        assert (process.wait(), process.stderr.read()) == (141, "")


def test_a_last_line_gets_its_newline():
    done = scan_stream(*RUN, "--pass-through", input="m x=1 1\nm x=2 2")
    assert (done.returncode, done.stdout) == (0, "m x=1 1\nm x=2 2\n")


def test_a_wrong_command_copies_nothing():
    done = scan_stream(*RUN, "--pass-through", "--time=t", input="m x=1 1\n")
    assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_reported():
    with open("/dev/full", "w") as full:
        done = scan_stream(*RUN, "--pass-through", "-q", input="m x=1 1\n", stdout=full)
    assert done.returncode == 4
    assert done.stderr.startswith("Error: Cannot copy the input to standard output: No space left")
