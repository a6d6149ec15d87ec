"""What every command that runs the detector does before its heavy imports."""

from __future__ import annotations

import atexit
import functools
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from scan_core.compiler.listening import listen
from scan_stream._cli.messages import say


class _WithoutPandas:
    """pyarrow imports pandas wherever it finds it. The command never uses it, and starts sooner without."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("The scan-stream command does not load pandas.", name=name)


def _trim_start_up() -> None:
    # Nothing here multiplies matrices, so a pool of BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes hundreds of thousands of objects that stay. By default the collector walks
    # them again and again, and once more at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _say_compiling() -> None:
    import numba

    from scan_core.compiler import backend, releases

    wait = "under a minute."
    if not backend.compiles_quickly():
        wait = (
            f"several minutes, since scan-stream was not tested with numba {numba.__version__}. "
            f"Releases {releases.TESTED[0]} to {releases.TESTED[-1]} take under one."
        )
    say(
        f"Compiling the detector for this machine, which takes {wait} "
        "Later runs reuse it, if it can be cached."
    )


@contextmanager
def watching_compiler() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether a kernel is being compiled just now, on any thread."""
    steps: list[int] = []
    stop = listen(lambda: steps.append(1), lambda: steps.append(-1))
    try:
        yield lambda: sum(steps) > 0
    finally:
        stop()


def prepare_detector(*, quiet: bool = False, has_custom_views: bool = False) -> None:
    if not has_custom_views:  # which may well use it
        sys.meta_path.insert(0, _WithoutPandas())
    _trim_start_up()
    if not quiet:
        listen(functools.cache(_say_compiling))
