"""Run the command as a user would, in a process of its own."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

COMMAND = [sys.executable, "-m", "scan_stream"]
TIMEOUT = 300  # the first run compiles


def scan_stream(*arguments, **options):
    """Run to the end. Takes the options of `subprocess.run`, such as `input` and `cwd`."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.run([*COMMAND, *map(str, arguments)], timeout=TIMEOUT, **options)


def start(*arguments, **options):
    """Start in the background, with pipes for all three streams unless told otherwise."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **{**pipes, "text": True, **options})


def events_of(*arguments, **options):
    """The events that `scan-stream run ARGUMENTS` prints. The run must succeed."""
    done = scan_stream("run", *arguments, **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


# The real command, with the progress bar shown from the first batch.
NO_DELAY = "from scan_stream._cli import main, progress; progress._DELAY_SECONDS = 0; main()"


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", NO_DELAY, *map(str, arguments)]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux reports that the other end is closed
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0, shown
    return shown.decode()
