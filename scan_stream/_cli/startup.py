"""What every command that runs the detector does before its heavy imports."""

from __future__ import annotations

import atexit
import functools
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from scan_stream._cli.messages import say


class _WithoutPandas:
    """pyarrow imports pandas wherever it finds it. The command never uses it, and starts sooner without."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("The scan-stream command does not load pandas.", name=name)


def _trim_start_up() -> None:
    sys.meta_path.insert(0, _WithoutPandas())
    # Nothing here multiplies matrices, so a pool of BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes hundreds of thousands of objects that stay. By default the collector walks
    # them again and again, and once more at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _listen_to_compiler(on_start: Callable[[], None], on_end: Callable[[], None]) -> Callable[[], None]:
    """Returns the way to stop. Numba calls only when no cache holds a kernel, or there is no cache at all."""
    try:
        from numba.core import event

        calls = {"on_start": lambda *_: on_start(), "on_end": lambda *_: on_end()}
        listener = type("Listener", (event.Listener,), calls)()
        event.register("numba:compile", listener)
        return functools.partial(event.unregister, "numba:compile", listener)
    except Exception:  # a release that tells of it in another way compiles all the same
        return lambda: None


def _say_compiling() -> None:
    import numba

    from scan_core import jit
    from scan_core.compiler import releases

    wait = "about a minute."
    if not jit.compiles_quickly():
        wait = (
            f"five to ten minutes, since scan-stream was not tested with numba {numba.__version__}. "
            f"Releases {releases.TESTED[0]} to {releases.TESTED[-1]} take about one."
        )
    say(
        f"Compiling the detector for this machine, which takes {wait} "
        "Later runs reuse it, if it can be cached."
    )


def _announce_compiling() -> None:
    _listen_to_compiler(functools.cache(_say_compiling), lambda: None)


@contextmanager
def watching_compiler() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether a kernel is being compiled just now, on any thread."""
    steps: list[int] = []
    stop = _listen_to_compiler(lambda: steps.append(1), lambda: steps.append(-1))
    try:
        yield lambda: sum(steps) > 0
    finally:
        stop()


def prepare_detector(*, quiet: bool = False) -> None:
    _trim_start_up()
    if not quiet:
        _announce_compiling()
