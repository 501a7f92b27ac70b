"""Asking the processor for memory ahead of its use. A large batch is far bigger than its caches.

With it, the steps of 1,024 episodes take 0.8 times as long (``benchmarks/speed_tricks.py``).
"""

from typing import Any

from numba.extending import intrinsic

from mec_env.aliases import Array
from mec_env.compiled.jit import inline_kernel
from mec_env.compiled.mode import MODE, Mode

_CACHE_LINE = 64  # bytes
_READ, _KEEP_CLOSE, _DATA = 0, 3, 1  # LLVM's arguments


def _instruction(_: Any, table: Any, offset: Any) -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(context.make_array(table)(context, builder, arguments[0]).data, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.gep(start, [arguments[1]]), *map(cgutils.int32_t, (_READ, _KEEP_CLOSE, _DATA))])
        return context.get_dummy_value()

    return types.none(table, types.intp), generate


@inline_kernel
def _nothing(table: Array, offset: int) -> None:
    """A prefetch changes no result."""


_fetch = intrinsic(_instruction) if MODE is Mode.CACHED else _nothing


@inline_kernel
def prefetch(table: Array, first: int, count: int) -> None:
    """Rows of a one-dimensional table. It reads nothing, so they may lie beyond its end."""
    offset, end = first * table.itemsize, (first + count) * table.itemsize
    while offset < end + _CACHE_LINE - 1:
        _fetch(table, min(offset, end - 1))
        offset += _CACHE_LINE
