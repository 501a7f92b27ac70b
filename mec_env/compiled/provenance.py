"""What a compiled kernel was made from. Machine code is reused only where all of this is the same."""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_CODE_GENERATORS = ("mec_env.compiled.dispatch", "mec_env.compiled.linking")  # which shape every kernel
_OUR_PACKAGES = ("mec_env", "baselines", "agents")


@cache
def _source(module: str) -> bytes:
    path = getattr(sys.modules.get(module), "__file__", None)
    return Path(path).read_bytes().replace(b"\r\n", b"\n") if path else b""


def _imports(module: str) -> Iterator[str]:
    """Those of a module with kernels. Any other can lend a kernel no more than a constant."""
    if b"compiled.jit import" not in _source(module) and not module.startswith("mec_env.core."):
        return
    for origin, names in _IMPORT.findall(_source(module)):
        for each in (origin.decode(), *(f"{origin.decode()}.{name}" for name in re.findall(r"\w+", names.decode()))):
            if each in sys.modules and each.partition(".")[0] in (*_OUR_PACKAGES, module.partition(".")[0]):
                yield each


def _modules_of(kind: Any) -> Iterator[str]:
    """Of the ``NamedTuple`` classes in a Numba type, whose methods a kernel may call without importing them."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        yield kind.instance_class.__module__
    for member in kind if isinstance(kind, numba.types.BaseTuple) else ():
        yield from _modules_of(member)


def provenance(function: Any, signature: tuple[Any, ...]) -> str:
    """A digest of the versions, the argument types, and every source that the kernel can reach.

    Numba's own cache notices a change in a function's file, but not in the files of those that it calls.
    """
    waiting = [function.__module__, *_CODE_GENERATORS, *(module for kind in signature for module in _modules_of(kind))]
    reached: set[str] = set()
    while waiting:
        if (module := waiting.pop()) not in reached:
            reached.add(module)
            waiting.extend(_imports(module))
    versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    digest = hashlib.sha256(repr((versions, bool(numba.config.BOUNDSCHECK), signature)).encode())
    for module in sorted(reached):
        digest.update(module.encode() + _source(module))  # machine code names its module, which may have moved
    return digest.hexdigest()[:16]
