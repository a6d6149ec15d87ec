import os
import subprocess
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "examples" / "deploy" / "compile.sh"


def test_relative_paths_start_from_the_callers_folder(tmp_path):
    """The script works in a temporary folder, which would take a relative cache away with it."""
    command = tmp_path / "bin" / "scan-stream"
    command.parent.mkdir()
    command.write_text('#!/bin/sh\nmkdir -p "$NUMBA_CACHE_DIR"\n')
    command.chmod(0o755)
    environment = os.environ | {"NUMBA_CACHE_DIR": "kernels"}
    subprocess.run(["sh", SCRIPT, "bin/scan-stream"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "kernels").is_dir()
