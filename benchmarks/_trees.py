"""Copies of scan-stream to run in other processes: this checkout, a folder, or a commit."""

from __future__ import annotations

import io
import os
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXPORTS = ROOT / ".cache" / "commits"
RELEASE = "bfb428b"
_PACKAGES = ("scan_stream", "core/scan_core", "connectors/scan_connectors")
_OR_A_FOLDER = "or give --against a folder that holds that version's source."


def find(against: str) -> Path:
    """The folder that `against` names, or else an export of that commit, kept with its compiled kernels."""
    tree = Path(against).resolve() if Path(against).is_dir() else _export(_commit(against))
    # Or the installed package would silently stand in for the missing one.
    if missing := [name for name in _PACKAGES if not (tree / name / "__init__.py").is_file()]:
        raise SystemExit(f"--against {against} has no {missing[0]}. Give a commit or a copy of scan-stream.")
    return tree


def on_stock_numba(folder: Path) -> Path:
    """A copy of this checkout that takes the installed numba for an untested release."""
    for package in _PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    with open(folder / "core/scan_core/compiler/releases.py", "a") as releases:
        releases.write("IS_TESTED = False\n")
    return folder


def environment(tree: Path, cache: Path | None = None) -> dict[str, str]:
    """For `python -P`. Unless given a cache, another tree keeps its kernels beside its own source."""
    paths = [str((tree / package).parent) for package in _PACKAGES]
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    env["OPENBLAS_NUM_THREADS"] = "1"  # idle threads spin, which would count as CPU time
    if cache:
        env["NUMBA_CACHE_DIR"] = str(cache)
    elif tree != ROOT:
        env.pop("NUMBA_CACHE_DIR", None)
    return env


def _git(*arguments: str, failure: str) -> bytes:
    try:
        done = subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True)
    except FileNotFoundError:
        raise SystemExit(
            f"git is needed to export a commit, and is not installed. Install it, {_OR_A_FOLDER}"
        ) from None
    if done.returncode:
        raise SystemExit(f"{failure}\n{done.stderr.decode(errors='replace')}".strip())
    return done.stdout


def _commit(ref: str) -> str:
    failure = (
        f"--against {ref} is neither a folder nor a commit in {ROOT}. Use a full clone "
        f"('git fetch --unshallow' completes a shallow one), {_OR_A_FOLDER}"
    )
    found = _git("rev-parse", "--verify", "--quiet", "--end-of-options", f"{ref}^{{commit}}", failure=failure)
    return found.decode().strip()


def _export(commit: str) -> Path:
    tree = EXPORTS / commit
    if not tree.exists():
        archive = _git(
            "archive", "--format=zip", commit, failure=f"git cannot export {commit}. Fetch it again."
        )
        EXPORTS.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=EXPORTS) as draft:  # so that half an export is never reused
            zipfile.ZipFile(io.BytesIO(archive)).extractall(Path(draft, "tree"))
            Path(draft, "tree").rename(tree)
    return tree
