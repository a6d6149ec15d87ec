"""The locks' code for Windows, against a stand-in for `msvcrt`. No real Windows runs here."""

import fcntl
import os
import sys
from types import SimpleNamespace

import pytest

from scan_connectors.errors import UsageError
from scan_connectors.outputs import journal
from scan_connectors.outputs.journal import InUseError, Journal
from scan_connectors.support import locks
from scan_stream._run.checkpoint import CheckpointFile


@pytest.fixture(autouse=True)
def locked_bytes(monkeypatch):
    """As Windows does, it locks from the file's position on, and refuses with a PermissionError."""
    starts = []

    def locking(descriptor, mode, count):
        assert (mode, count) == ("without waiting", 1)
        starts.append(os.lseek(descriptor, 0, os.SEEK_CUR))
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError from None

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK="without waiting"))
    for module in (locks, journal):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    return starts


def test_two_runs_ask_for_the_same_byte_and_it_hides_no_content(tmp_path, locked_bytes):
    path = tmp_path / "events"
    first = Journal(path)
    first.append(b"one\n")
    with pytest.raises(InUseError, match="Another run"):
        Journal(path)
    first.close()
    second = Journal(path)
    assert second.file.tell() == 4
    second.append(b"two\n")
    assert path.read_bytes() == b"one\ntwo\n"
    second.delete()
    assert not path.exists()
    assert locked_bytes == [locked_bytes[0]] * 3
    assert locked_bytes[0] > 10**12


def test_a_checkpoint_serves_one_run_at_a_time(tmp_path, locked_bytes):
    first = CheckpointFile(tmp_path / "checkpoint")
    with pytest.raises(UsageError, match="Another run"):
        CheckpointFile(tmp_path / "checkpoint")
    first.close()
    CheckpointFile(tmp_path / "checkpoint").close()
    assert len(locked_bytes) == 3
