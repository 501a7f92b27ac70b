"""How kernels run in this process. It is decided once, when the package is imported."""

import os
from enum import Enum
from importlib import import_module

import numba

from mec_env.errors import log

TESTED = (0, 61), (0, 68)  # the oldest and the newest Numba. ``pyproject.toml`` asks for the same
# All that this folder takes from Numba beyond its documented interface.
_INTERNALS = {
    "numba.core.codegen": (
        "JITCodeLibrary._optimize_final_module",
        "JITCodeLibrary._finalize_final_module",
        "JITCodeLibrary._finalize_dynamic_globals",
        "JITCPUCodegen.magic_tuple",
    ),
    "numba.core.compiler": ("Compiler", "CompileResult._rebuild", "CompileResult._reduce"),
    "numba.core.registry": ("cpu_target", "CPUDispatcher.get_call_template", "CPUDispatcher.compile"),
    "numba.core.serialize": ("dumps",),
}


class Mode(Enum):
    CACHED = "compiled with the help of Numba's internals, and kept on disk"
    PLAIN = "compiled by plain njit, in each process"
    INTERPRETED = "run by Python, so that a debugger can step through them"


def _unfamiliar() -> str | None:
    """Why the internals cannot be relied on, if they cannot."""
    if not TESTED[0] <= tuple(numba.version_info.short) <= TESTED[1]:
        return f"Numba {numba.__version__} has not been tested"
    for module, paths in _INTERNALS.items():
        for path in paths:
            try:
                owner = import_module(module)
                for name in path.split("."):
                    owner = getattr(owner, name)
            except (ImportError, AttributeError):
                return f"Numba has no {module}.{path}"
    return None


def _choose() -> Mode:
    if numba.config.DISABLE_JIT:
        return Mode.INTERPRETED
    if os.environ.get("JCORA_PLAIN_NUMBA") == "1":
        return Mode.PLAIN
    if cause := _unfamiliar():
        log.warning("%s, so kernels are %s. That is slower; Numba %d.%d avoids it", cause, Mode.PLAIN.value, *TESTED[1])
        return Mode.PLAIN
    return Mode.CACHED


MODE = _choose()
