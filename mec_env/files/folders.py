"""Output folders that are never overwritten unasked, nor written by two processes at once."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from platform import machine, python_version, system

from filelock import FileLock, Timeout

from mec_env.errors import InputError

LOCK = ".lock"
# What file managers and notebooks leave in a folder unasked, and the draft of a write that was killed.
_LITTER = re.compile(
    r"(?i)\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory|\.ipynb_checkpoints|\.[0-9a-f]{16}\.tmp"
)
_PACKAGES = (
    "jcora",
    "numpy",
    "numba",
    "scipy",
    "cvxpy",
    "ortools",
    "gymnasium",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Create ``folder`` and hold its lock. The system releases it if the process is killed."""
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another process is writing here") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def is_empty(folder: Path) -> bool:
    return all(entry.name == LOCK or _LITTER.fullmatch(entry.name) for entry in folder.iterdir())


def discard(*paths: Path) -> None:
    """Remove old results. A link stays, so that the new result goes where the old one was."""
    for path in paths:
        Path(os.path.realpath(path)).unlink(missing_ok=True)


def versions() -> dict[str, str]:
    """What a result was computed with."""
    found = {"python": python_version(), "platform": f"{system()} {machine()}"}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
