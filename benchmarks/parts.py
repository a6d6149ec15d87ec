"""What each part of the detector earns: the field cases that do worse with it switched off.

python -m benchmarks.parts [--seed N] [--runs N] [PART ...]

Each part costs a compilation of its view. One that makes no case worse wants a new case, or deleting.
"""

from __future__ import annotations

import argparse
import importlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numba

from benchmarks import field
from benchmarks._cases import CHANGES, QUIET
from benchmarks._report import print_table
from scan_stream import Settings

# A constant and the value that switches it off, or a kernel and what it is to return instead.
PARTS: dict[str, float] = {
    "scan_core.check.history._unrest": 1.0,
    "scan_core.check.history._slope": 0.0,
    "scan_core.check.history._flank_slope": 0.0,
    "scan_core.check.history._FLICKER": 0.0,
    "scan_core.check.history._TAPER": 0,
    "scan_core.check.history._PLACE_COST": -1e9,
    "scan_stream.views._cycle.kernels._gain": 1.0,
    "scan_stream.views._cycle.kernels._loudness": 1.0,
    "scan_stream.views._cycle.kernels._usual_at": 0.0,
    "scan_stream.views._cycle.kernels._slipped": False,
    "scan_stream.views._cycle.kernels._STEADIER": 0.0,
    "scan_stream.views._rate.kernels._burstiness": 1.0,
    "scan_stream.views._rhythm.kernels._FOLLOWS": 0.0,
    "scan_stream.views._rhythm.kernels._LONG_PATTERN": 10**9,
    "scan_stream.views._trend.kernels._least_scale": 0.0,
    "scan_stream.views._trend.kernels._regrown": False,
    "scan_stream.views._trend.kernels._resolution": 0.0,
    "scan_stream.views._trend.kernels._JUMPY": 0.0,
    "scan_stream.views._level.early.calls_for_alert": False,
    "scan_stream.views._cycle.kernels._ODD": 1e300,
    "scan_stream.views._level.judge._alters_noise": False,
}


def _switch_off(part: str) -> None:
    """Numba reads a module's names when it compiles, so this must come first."""
    path, name = part.rsplit(".", 1)
    module, value = importlib.import_module(path), PARTS[part]
    setattr(module, name, numba.njit(lambda *_: value) if callable(getattr(module, name)) else value)


def _worse_without(
    part: str, seeds: range, found: dict[str, field.Found], alarms: dict[str, field.Alarms]
) -> list[list[str]]:
    _switch_off(part)
    return list(field.worse_rows(Settings(), seeds, found, alarms))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="the end of a name, such as _gain")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=10)
    options = parser.parse_args()
    chosen = [part for part in PARTS if part.endswith(tuple(options.parts) or "")]
    if not chosen:
        sys.exit("No such part. Choose from:\n" + "\n".join(PARTS))
    seeds = range(options.seed, options.seed + options.runs)
    found = {name: field.score_changes(name, seeds) for name in CHANGES}
    alarms = {name: field.score_quiet(name, seeds) for name in QUIET}
    for part in chosen:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            rows = child.submit(_worse_without, part, seeds, found, alarms).result()
        print_table(f"Worse without {part}", ["case", "figure", "with", "without"], rows)


if __name__ == "__main__":
    main()
