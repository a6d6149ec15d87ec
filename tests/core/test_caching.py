"""What is compiled again after an edit, and by which process. Each case runs in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FINGERPRINTS = """
import json, scan_stream as ss
from scan_core.compiler import entries, fingerprints
from scan_stream._engine import engine
engine.engine_for(ss.Settings())
kernels = [each.dispatcher for each in entries.entries_of("scan_stream")]
print(json.dumps({f"{k.py_func.__module__}.{k.__name__}": fingerprints.fingerprint(k) for k in kernels}))
"""
MODULE = '''
"""A module."""
import os
from scan_core.jit import entry, leaf

FACTOR = 3

@leaf
def scaled(x):
    return FACTOR * x

@entry
def answer(x: int) -> int:
    """A kernel."""
    return scaled(x) + 1
'''
COMPILE = """
import json, sys
from scan_core import jit
from scan_core.compiler import entries, listening, workers
{prelude}
names = sys.argv[1:]
jit.compile_side_by_side(names)
kernels = [entries.entries_of(name)[0].dispatcher for name in names]
print(json.dumps([[kernel(2), bool(kernel.stats.cache_hits)] for kernel in kernels]))
"""
# This process goes on with its first module only once the other has taken the second.
SLOW_PARENT = """
import time
usual = workers._hand_out
def hand_out(waiting, process):
    taken = type(waiting)([waiting.pop()])
    handed.append(True)
    usual(taken, process)
def wait():
    while not handed:
        time.sleep(0.01)
handed, workers._hand_out = [], hand_out
listening.listen(lambda: None, wait)
"""


def python(code, *arguments, path, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path)), **variables}
    command = [sys.executable, "-B", "-P", "-c", code, *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


@pytest.fixture
def compile_(tmp_path):
    def run(*names, prelude=""):
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_NUM_THREADS": "2"}
        return python(COMPILE.format(prelude=prelude), *names, path=[tmp_path], **variables)

    for name in ("first", "second"):
        (tmp_path / f"{name}.py").write_text(MODULE)
    return run


def test_a_view_depends_on_its_own_code_and_on_what_it_calls(tmp_path):
    for folder in ("scan_stream", "core"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    path, views = [tmp_path, tmp_path / "core"], tmp_path / "scan_stream/views"
    before = python(FINGERPRINTS, path=path)

    edit(views / "_trend/kernels.py", "Fit the window", "Fit\n\n\n    the window")
    edit(views / "_stuck/kernels.py", "start: int) -> bool:\n", 'start: int) -> bool:\n    """New."""\n')
    edit(tmp_path / "core/scan_core/simd/vectors.py", "`value` in every lane.", "The same in each lane.")
    edit(tmp_path / "core/scan_core/numerics/arrays.py", "# Scores this close", "#\n# Scores as close")
    edit(tmp_path / "scan_stream/_engine/rules.py", "_SAME_SWITCH = ", "_SAME_SWITCH = 1 + ")
    edit(views / "_rate/kernels.py", "_FAR = ", "_FAR = 1 + ")
    edit(views / "_duty/switches.py", "return True", "return False")
    after = python(FINGERPRINTS, path=path)
    changed = {name.split(".")[2] for name in before if before[name] != after[name]}
    assert changed == {"_rate", "_duty"}

    edit(tmp_path / "core/scan_core/simd/vectors.py", '"fadd")', '"fsub")')
    assert not set(python(FINGERPRINTS, path=path).values()) & set(after.values())


@pytest.mark.slow
def test_the_cache_outlives_a_docstring_but_not_a_constant(tmp_path, compile_):
    assert compile_("first") == [[7, False]]
    edit(tmp_path / "first.py", "A module.", "A longer\n\nmodule.")
    edit(tmp_path / "first.py", "A kernel.", "The kernel.")
    assert compile_("first") == [[7, True]]
    edit(tmp_path / "first.py", "FACTOR = 3", "FACTOR = 4")
    assert compile_("first") == [[9, False]]


@pytest.mark.slow
def test_a_spare_core_compiles_the_last_module(compile_):
    assert compile_("first", "second", prelude=SLOW_PARENT) == [[7, False], [7, True]]


@pytest.mark.slow
def test_what_a_worker_fails_to_compile_is_compiled_here(tmp_path, compile_):
    edit(tmp_path / "second.py", "FACTOR = 3", 'FACTOR = 3\nassert os.environ["PARENT"] == str(os.getpid())')
    prelude = 'import os; os.environ["PARENT"] = str(os.getpid())' + SLOW_PARENT
    assert compile_("first", "second", prelude=prelude) == [[7, False], [7, False]]
