"""Where compiled kernels are kept: those that came with the package, and then the user's own.

Each place has a folder for each kind of processor, and in it a file for each kernel and set of argument types.
Nothing is written to the install, so it may be read-only.
"""

import hashlib
import json
import os
import pickle
import re
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import compiler, registry, serialize

from mec_env.compiled.places import PREBUILT, cache_root, make_private_folder
from mec_env.compiled.processor import ANY_PROCESSOR
from mec_env.compiled.provenance import provenance
from mec_env.compiled.trust import PRIVATE_FILE, is_private, sealed, unsealed
from mec_env.progress import notice

_PROCESSOR_FILE = "processor.json"
# LLVM names macOS with its exact version, as in arm64-apple-darwin23.4.0. A kernel does not depend on that version.
_MACOS_VERSION = re.compile(r"(?<=-darwin)[\d.]+")


def _processor() -> list[str]:
    """The platform, the processor's name, and its features, each with a plus or a minus."""
    platform, name, features = registry.cpu_target.target_context.codegen().magic_tuple()
    return [_MACOS_VERSION.sub("", platform), name, features]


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
    """In the order in which they are searched. Those that came with the package are as trusted as its source."""
    if os.environ.get("JCORA_PREBUILT") != "0":
        yield from _usable_folders(PREBUILT)
    if (own := _own_folder()) and is_private(own.parent):
        yield from filter(is_private, (own, *_usable_folders(own.parent)))


def _own_folder() -> Path | None:
    root = cache_root()
    return root and root / hashlib.sha256(repr(_processor()).encode()).hexdigest()[:12]


def _writable_folder() -> Path:
    """Raises ``OSError`` if there is none."""
    if not (folder := _own_folder()):
        raise FileNotFoundError(0, "there is no home folder")
    make_private_folder(folder.parent)
    make_private_folder(folder)
    return folder


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.touch(PRIVATE_FILE, exist_ok=False)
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

    def _stored(self, signature: tuple[Any, ...]) -> bytes | None:
        """From the first file that can be trusted and is whole."""
        name = self._name(signature)
        for path in (folder / f"{name}.kernel" for folder in _folders()):
            with suppress(OSError), path.open("rb") as file:
                # The open file is checked, since in a shared folder another user could swap what the path leads to.
                trusted = PREBUILT in path.parents or is_private(file.fileno())
                if trusted and (content := unsealed(name, file.read())):
                    return content
        return None

    @contextmanager
    def turn(self, signature: tuple[Any, ...]) -> Iterator[None]:
        """Surrounds loading or compiling. Of several processes that lack a kernel, one compiles and the rest wait."""
        with ExitStack() as stack:
            if not self._stored(signature):
                from filelock import FileLock

                try:
                    folder = _writable_folder()
                    kept = f"this is done once, and kept in {folder.parent}"
                except OSError as error:
                    folder = None
                    kept = f"no cache folder can be used ({error.strerror}), so each process does this"
                stack.enter_context(notice(f"jcora: compiling for this machine; {kept}", self._function.__name__))
                with suppress(OSError, NotImplementedError):  # without locks, the work is only done twice
                    if folder:
                        stack.enter_context(FileLock(folder / f"{self._name(signature)}.lock"))
            yield

    def load_overload(self, signature: tuple[Any, ...], context: Any) -> Any:
        context.refresh()
        content = self._stored(signature)
        return content and compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: tuple[Any, ...], compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # those are addresses in this process
            with suppress(OSError):
                folder, name = _writable_folder(), self._name(signature)
                _write(folder / _PROCESSOR_FILE, json.dumps(_processor()).encode())
                _write(folder / f"{name}.kernel", sealed(name, serialize.dumps(compiled._reduce())))


def cached(dispatcher: Any) -> Any:
    """Give a new Numba dispatcher this cache."""
    dispatcher._cache, compile_at_once = KernelCache(dispatcher.py_func), dispatcher.compile

    def compile_in_turn(signature: tuple[Any, ...]) -> Any:
        with dispatcher._cache.turn(signature):
            return compile_at_once(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher
