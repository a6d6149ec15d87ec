"""Releases of numba that do not exist yet, simulated in a process of their own, with two tiny kernels."""

import json
import os
import subprocess
import sys

import pytest

# Each change is seen only by this project's modules, so that numba itself goes on working.
RELEASE = """
import builtins, numba, types

def hide(*private):
    usual = builtins.__import__
    def hiding(name, scope=None, *rest, **more):
        if name.startswith(private) and (scope or {}).get("__name__", "").startswith("scan_"):
            raise ImportError(name)
        return usual(name, scope, *rest, **more)
    builtins.__import__ = hiding

def renumber():
    numba.__version__ = "1.0.0rc1"
    del numba.version_info

def ignore_config():
    numba.config = types.SimpleNamespace(CACHE_DIR="")

def change_cache_key():
    from numba.core import caching
    class Changed(caching.FunctionCache):
        _index_key = property()
        def __init__(self, function, more): ...
    caching.FunctionCache = Changed
"""
CALLEE = """
from scan_core import jit
from scan_core.simd import memory
from scan_core.simd import vectors

@jit.leaf
def small_ones(x):
    lanes, spare = memory.load_or(x, 0, 9.0), memory.on_stack(8, float64)
    memory.store(spare, 0, vectors.pack_less(lanes, {limit}, lanes)[0])
    return vectors.lane_sum(memory.load(spare, 0))
"""
CALLER = """
from callee import small_ones
from scan_core import jit
from scan_core.simd import memory

@jit.shared
def total(words: jit.Ints):
    return small_ones(memory.recast(memory.borrowed(words), float64))

quickly = jit.entry(total)
"""
RUN = """
import json, numpy as np
from scan_stream._cli import startup
startup.prepare_detector()
import caller, scan_stream._engine.engine

with startup.watching_compiler():
    found = caller.quickly(np.array([1.0, 8.0, 2.0, 4.0]).view(np.int64))
print(json.dumps({"total": found, "cached": bool(caller.total.stats.cache_hits)}))
"""


@pytest.fixture
def run(tmp_path):
    def run(changes, limit):
        for name, source in (("callee", CALLEE.format(limit=limit)), ("caller", CALLER)):
            path, text = tmp_path / f"{name}.py", "from numpy import float64\n" + source
            if not path.exists() or path.read_text() != text:  # numba does notice a newer file
                path.write_text(text)
        script = f"import sys; sys.path.append({str(tmp_path)!r})\n{RELEASE}\n{changes}\n{RUN}"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout), done.stderr

    return run


def test_a_new_release_is_cached_until_a_called_file_changes(run):
    changes = "renumber(); change_cache_key()"
    first, notice = run(changes, 3.0)
    assert first == {"total": 3, "cached": False}
    assert "not tested with numba 1.0" in notice
    assert run(changes, 3.0) == ({"total": 3, "cached": True}, "")
    assert run(changes, 4.25)[0] == {"total": 7, "cached": False}


def test_no_cache_is_kept_where_it_could_go_stale(run, tmp_path):
    changes = "renumber(); ignore_config(); hide('numba.core', 'numba.np')"
    assert run(changes, 3.0)[0]["total"] == 3
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("moved", ["numba.core.runtime", "numba.np.arrayobj"])
def test_a_patch_release_that_moves_a_name(run, moved):
    assert run(f"hide({moved!r})", 3.0)[0]["total"] == 3
