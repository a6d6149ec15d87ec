import pytest

from scan_connectors.errors import UnavailableError
from scan_stream._run.checkpoint import Checkpoint, CheckpointFile


def test_a_draft_that_can_be_neither_written_nor_removed_gets_a_message(tmp_path):
    """As on a disk that has turned read-only."""
    file = CheckpointFile(tmp_path / "place")
    first = Checkpoint({}, None, [], b"first")
    file.write(first)
    (tmp_path / "place.new").mkdir()
    with pytest.raises(UnavailableError, match="The previous one still holds"):
        file.write(Checkpoint({}, None, [], b"second"))
    assert file.read() == first
    file.close()
