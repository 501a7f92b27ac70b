"""Numba compilation, cached outside the install so that a read-only install works."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_root() -> Path:
    if chosen := os.environ.get("JCORA_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return (Path(base) if base else Path.home() / ".cache") / "jcora"


@cache
def _cache_folder(package: Path) -> str | None:
    """A writable folder named after the kernel sources.

    Numba notices a change in a function's own file, but not in the files of those it calls, nor
    whether bounds checks are on.
    """
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
    for folder in sorted({package, Path(__file__).parent.parent}):
        for source in sorted(folder.rglob("*.py")):
            if b"core.jit" in (text := source.read_bytes()):
                digest.update(text)
    try:
        folder = _cache_root() / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


def _compile(function: Function, **options: Any) -> Function:
    folder = _cache_folder(Path(sys.modules[function.__module__.partition(".")[0]].__path__[0]))
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder  # Numba reads it once, when it decorates
    try:
        jit = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        dispatcher = jit(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if template := getattr(dispatcher, "get_call_template", None):
        # Otherwise Numba compiles a kernel again for each constant that it is called with.
        dispatcher.get_call_template = lambda args, names: template(tuple(map(numba.types.unliteral, args)), names)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that creates no arrays. Without reference counts, passing tables is free.

    Arrays may be *returned* only between kernels of the same sort, or the counts go wrong.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A small ``kernel`` that is copied into its callers, where passing the tables would cost more than its work."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, _nrt=True)
