"""The folders in which compiled kernels are kept."""

import os
import sys
from pathlib import Path

from mec_env.compiled.trust import PRIVATE_FOLDER, is_private

PREBUILT = Path(__file__).with_name("prebuilt")


def cache_root() -> Path | None:
    """The folder of this user's kernels, or ``None`` for a user with no home folder who has named no other.

    Kernels are never loaded from a folder that other users can write, so there each user has a folder of their own.
    """
    folder = _named_folder()
    if folder and os.access(folder, os.W_OK) and not is_private(folder):
        return folder / f"jcora-{os.geteuid()}"
    return folder


def _named_folder() -> Path | None:
    if chosen := os.environ.get("JCORA_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    try:
        return (Path(base) if base else Path.home() / ".cache") / "jcora"
    except RuntimeError:
        return None


def make_private_folder(folder: Path) -> None:
    """Raises ``OSError`` unless this user can write it, and no other can."""
    folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
    if not is_private(folder):
        raise PermissionError(0, "other users can write to it")
    if not os.access(folder, os.W_OK):
        raise PermissionError(0, "it is read-only")
