"""What every command that runs the detector does before its heavy imports."""

from __future__ import annotations

import atexit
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


def _announce_compiling() -> None:
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, compilation: object) -> None:
            if not self.given:
                self.given = True
                say(
                    "Compiling the detector for this machine, which takes about a minute. "
                    "Later runs reuse it, if it can be cached."
                )

        def on_end(self, compilation: object) -> None:
            pass

    # Raised only when no cache holds the kernel, which includes there being no cache at all.
    event.register("numba:compile", Notice())


@contextmanager
def watching_compiler() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether a kernel is being compiled just now, on any thread."""
    from numba.core import event

    class Watch(event.Listener):  # type: ignore[misc]
        depth = 0

        def on_start(self, compilation: object) -> None:
            self.depth += 1

        def on_end(self, compilation: object) -> None:
            self.depth -= 1

    with event.install_listener("numba:compile", Watch()) as watch:
        yield lambda: watch.depth > 0


def prepare_detector(*, quiet: bool = False) -> None:
    _trim_start_up()
    if not quiet:
        _announce_compiling()
