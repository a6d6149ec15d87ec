"""Kernels do not check their indexes, so their tests run once more on a build that does.

That build is for the plainest processor of this kind, which has none of the wide vectors.
"""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def run_checked(request):
    root = request.config.rootpath
    cache = root / ".pytest_cache" / "d" / "checked-kernels"  # kept, since compiling is slow
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache)}
    environment |= {"NUMBA_CPU_NAME": "generic", "SCAN_STREAM_TEST_CASES": "44"}

    def run(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("call", ["arrays.dot(ones(16), ones(15))", "contrasts.level(ones(9), -10, 3)"])
def test_that_build_catches_a_read_past_either_end(run_checked, call):
    done = run_checked(
        "-c", f"from numpy import ones; from scan_core.numerics import arrays, contrasts; {call}"
    )
    assert "IndexError" in done.stderr


def test_no_kernel_goes_out_of_bounds(run_checked):
    files = "tests/core", "tests/engine/test_odd_settings.py"
    slow = "full_bootstrap or larger_buffers"  # they reach nothing that the others do not
    done = run_checked(
        "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", "-k", f"not ({slow})", *files
    )
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr
