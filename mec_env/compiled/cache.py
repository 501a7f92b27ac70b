"""Where compiled kernels are kept: those that came with the package, and then the user's own.

Each place has a folder for each kind of processor, and in it a file for each kernel and set of argument types.
Nothing is written to the install, so it may be read-only.
"""

import hashlib
import json
import os
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import compiler, registry, serialize

from mec_env.compiled.provenance import provenance
from mec_env.progress import notice

PREBUILT = Path(__file__).with_name("prebuilt")
ANY_PROCESSOR = "generic"
_PROCESSOR_FILE = "processor.json"


def cache_root() -> Path | None:
    """``None`` for a user with no home folder who has named no other."""
    if chosen := os.environ.get("JCORA_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    try:
        return (Path(base) if base else Path.home() / ".cache") / "jcora"
    except RuntimeError:
        return None


def _processor() -> list[str]:
    """The platform, the processor's name, and its features, each with a plus or a minus."""
    return list(registry.cpu_target.target_context.codegen().magic_tuple())


def _runs_here(described: Path) -> bool:
    try:
        platform, name, features = json.loads(described.read_text())
    except (OSError, ValueError):
        return False
    own_platform, own_name, own_features = _processor()
    needed = {feature for feature in features.split(",") if feature.startswith("+")}
    return platform == own_platform and name in (ANY_PROCESSOR, own_name) and needed <= set(own_features.split(","))


@cache
def _usable_folders(place: Path) -> list[Path]:
    with suppress(OSError):
        return [path.parent for path in sorted(place.glob(f"*/{_PROCESSOR_FILE}")) if _runs_here(path)]
    return []


def _folders() -> Iterator[Path]:
    """In the order in which they are searched."""
    if os.environ.get("JCORA_PREBUILT") != "0":
        yield from _usable_folders(PREBUILT)
    if own := _own_folder():
        yield own
        yield from _usable_folders(own.parent)


def _own_folder() -> Path | None:
    root = cache_root()
    return root and root / hashlib.sha256(repr(_processor()).encode()).hexdigest()[:12]


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache:
    """Takes the place of a Numba dispatcher's own cache."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def _name(self, signature: tuple[Any, ...]) -> str:
        return f"{self._function.__name__}-{provenance(self._function, signature)}"

    def _find(self, signature: tuple[Any, ...]) -> Path | None:
        name = self._name(signature)
        paths = (folder / f"{name}.kernel" for folder in _folders())
        return next((path for path in paths if os.access(path, os.R_OK)), None)

    @contextmanager
    def turn(self, signature: tuple[Any, ...]) -> Iterator[None]:
        """Surrounds loading or compiling. Of several processes that lack a kernel, one compiles and the rest wait."""
        with ExitStack() as stack:
            if not self._find(signature):
                from filelock import FileLock

                folder, kept = _own_folder(), "no cache folder can be written, so each process does this"
                with suppress(OSError, NotImplementedError):
                    if folder:
                        folder.mkdir(parents=True, exist_ok=True)
                        kept = f"this is done once, and kept in {folder.parent}" if os.access(folder, os.W_OK) else kept
                stack.enter_context(notice(f"jcora: compiling for this machine; {kept}", self._function.__name__))
                with suppress(OSError, NotImplementedError):  # without locks, the work is only done twice
                    if folder:
                        stack.enter_context(FileLock(folder / f"{self._name(signature)}.lock"))
            yield

    def load_overload(self, signature: tuple[Any, ...], context: Any) -> Any:
        context.refresh()
        if path := self._find(signature):
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # a damaged file is compiled anew
                return compiler.CompileResult._rebuild(context, *pickle.loads(path.read_bytes()))
        return None

    def save_overload(self, signature: tuple[Any, ...], compiled: Any) -> None:
        folder = _own_folder()
        if folder and not compiled.library.has_dynamic_globals:  # those are addresses in this process
            with suppress(OSError):
                _write(folder / _PROCESSOR_FILE, json.dumps(_processor()).encode())
                _write(folder / f"{self._name(signature)}.kernel", serialize.dumps(compiled._reduce()))


def cached(dispatcher: Any) -> Any:
    """Give a new Numba dispatcher this cache."""
    dispatcher._cache, compile_at_once = KernelCache(dispatcher.py_func), dispatcher.compile

    def compile_in_turn(signature: tuple[Any, ...]) -> Any:
        with dispatcher._cache.turn(signature):
            return compile_at_once(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher
