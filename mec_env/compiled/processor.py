"""Which processors a compiled kernel can run on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import binding

ANY_PROCESSOR = "generic"
# Those of x86-64-v3, which processors have had since 2013.
_COMMON_FEATURES = ("sse3", "ssse3", "sse4.1", "sse4.2", "popcnt", "avx", "avx2", "bmi", "bmi2", "fma", "lzcnt")


@contextmanager
def for_common_processors() -> Iterator[None]:
    """Applies to the processes that start meanwhile. A wheel or an image should not need its builder's processor."""
    present = binding.get_host_cpu_features()
    features = ",".join(f"+{name}" for name in _COMMON_FEATURES if present.get(name))
    wanted = {"NUMBA_CPU_NAME": ANY_PROCESSOR, "NUMBA_CPU_FEATURES": features}
    added = {} if wanted.keys() & os.environ.keys() else wanted
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
