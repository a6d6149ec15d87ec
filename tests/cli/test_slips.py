"""Slips at the prompt get a message that names the remedy."""

import pytest

from tests.support.cli import scan_stream


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demo", "--save", "absent/log.parquet"], "the folder absent does not exist"),
        (["run", "log.csv", "--vote", "half"], "'half' is not a share from 0 to 1"),
    ],
)
def test_the_message_names_the_slip(tmp_path, arguments, message):
    done = scan_stream(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
